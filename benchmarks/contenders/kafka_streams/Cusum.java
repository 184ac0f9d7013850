import com.fasterxml.jackson.databind.DeserializationFeature;
import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import com.fasterxml.jackson.databind.ObjectReader;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.ByteBuffer;
import java.util.Properties;
import org.apache.kafka.common.serialization.Serdes;
import org.apache.kafka.streams.KafkaStreams;
import org.apache.kafka.streams.Topology;
import org.apache.kafka.streams.processor.api.ContextualProcessor;
import org.apache.kafka.streams.processor.api.ProcessorContext;
import org.apache.kafka.streams.processor.api.Record;
import org.apache.kafka.streams.state.KeyValueStore;
import org.apache.kafka.streams.state.Stores;

/** The job of job.py on Kafka Streams: a RocksDB store, with its changelog and record cache. */
public class Cusum extends ContextualProcessor<String, byte[], String, byte[]> {
  public static class Reading {
    public double value;
  }

  static final double THRESHOLD = 12;
  static final ObjectMapper JSON =
      new ObjectMapper().disable(DeserializationFeature.FAIL_ON_UNKNOWN_PROPERTIES);
  static final ObjectReader READINGS = JSON.readerFor(Reading.class);
  static long seen, warmup, records;

  KeyValueStore<String, byte[]> store;

  @Override
  public void init(ProcessorContext<String, byte[]> context) {
    super.init(context);
    store = context.getStateStore("state");
  }

  @Override
  public void process(Record<String, byte[]> record) {
    try {
      double value = READINGS.<Reading>readValue(record.value()).value;
      byte[] stored = store.get(record.key());
      ByteBuffer state = ByteBuffer.wrap(stored == null ? new byte[24] : stored);
      long n = state.getLong() + 1;
      double up = Math.max(0, state.getDouble() + (value - 0.5));
      double down = Math.max(0, state.getDouble() - (value + 0.5));
      if (up >= THRESHOLD || down >= THRESHOLD) {
        up = down = 0;
        JsonNode alarm = JSON.createObjectNode().put("key", record.key()).put("n", n);
        context().forward(record.withValue(JSON.writeValueAsBytes(alarm)));
      }
      store.put(
          record.key(), ByteBuffer.allocate(24).putLong(n).putDouble(up).putDouble(down).array());
    } catch (IOException error) {
      throw new UncheckedIOException(error);
    }
    if (++seen == warmup || seen == records) {
      System.out.println("MARK " + seen);
    }
  }

  public static void main(String[] arguments) throws IOException {
    JsonNode job = JSON.readTree(System.getenv("BENCH_JOB"));
    String name = job.get(2).asText();
    warmup = job.get(4).asLong();
    records = job.get(5).asLong();

    Properties settings = new Properties();
    settings.put("bootstrap.servers", job.get(0).asText());
    settings.put("application.id", name);
    settings.put("state.dir", job.get(3).asText());
    settings.put("default.key.serde", Serdes.StringSerde.class);
    settings.put("default.value.serde", Serdes.ByteArraySerde.class);
    settings.put("commit.interval.ms", 10_000);
    settings.put("statestore.cache.max.bytes", 128 << 20);
    settings.put("producer.compression.type", "lz4");
    settings.put("enable.metrics.push", false);

    var store =
        Stores.keyValueStoreBuilder(
            Stores.persistentKeyValueStore("state"), Serdes.String(), Serdes.ByteArray());
    Topology topology = new Topology();
    topology.addSource("in", job.get(1).asText());
    topology.addProcessor("detect", Cusum::new, "in");
    topology.addStateStore(store.withCachingEnabled(), "detect");
    topology.addSink("out", name + "-alarms", "detect");
    new KafkaStreams(topology, settings).start();
  }
}
