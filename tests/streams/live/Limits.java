import java.util.Map;
import org.apache.kafka.common.errors.PolicyViolationException;
import org.apache.kafka.server.policy.CreateTopicPolicy;

/** A managed cluster's limits. Each applies to the topics that have its word in their name. */
public class Limits implements CreateTopicPolicy {
    public void validate(RequestMetadata topic) {
        cap(topic, "messages", "max.message.bytes", 8 << 20);
        cap(topic, "segments", "segment.bytes", 64 << 20);
        boolean exempt = !topic.topic().contains("copies") || topic.topic().endsWith("-source");
        if (!exempt && !Short.valueOf((short) 3).equals(topic.replicationFactor())) {
            throw new PolicyViolationException("Topic replication factor must be 3");
        }
    }

    private static void cap(RequestMetadata topic, String word, String setting, long most) {
        String asked = topic.configs().get(setting);
        if (topic.topic().contains(word) && asked != null && Long.parseLong(asked) > most) {
            throw new PolicyViolationException(
                "Config property '" + setting + "' with value '" + asked
                    + "' exceeded max limit of " + most + ".");
        }
    }

    public void configure(Map<String, ?> settings) {}

    public void close() {}
}
