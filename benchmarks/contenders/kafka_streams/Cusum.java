import com.fasterxml.jackson.core.JsonFactory;
import com.fasterxml.jackson.core.JsonParser;
import com.fasterxml.jackson.core.StreamReadFeature;
import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.util.Properties;
import java.util.concurrent.atomic.LongAdder;
import org.apache.kafka.common.serialization.Serdes;
import org.apache.kafka.streams.KafkaStreams;
import org.apache.kafka.streams.Topology;
import org.apache.kafka.streams.processor.api.ContextualProcessor;
import org.apache.kafka.streams.processor.api.ProcessorContext;
import org.apache.kafka.streams.processor.api.Record;
import org.apache.kafka.streams.state.KeyValueStore;
import org.apache.kafka.streams.state.Stores;

/**
 * The job of job.py on Kafka Streams at its best: a thread for each core, a record cache that holds
 * every key over RocksDB and its changelog, and a parser that stops at the value.
 */
public class Cusum extends ContextualProcessor<byte[], byte[], byte[], byte[]> {
  static final double THRESHOLD = 12;
  static final ObjectMapper JSON = new ObjectMapper();
  static final JsonFactory PARSERS =
      JsonFactory.builder().enable(StreamReadFeature.USE_FAST_DOUBLE_PARSER).build();
  static final LongAdder SEEN = new LongAdder();

  KeyValueStore<byte[], byte[]> store;
  String time;

  @Override
  public void init(ProcessorContext<byte[], byte[]> context) {
    super.init(context);
    store = context.getStateStore("state");
  }

  /** Also notes the time, which comes before the value. */
  double read(byte[] record) throws IOException {
    try (JsonParser parser = PARSERS.createParser(record)) {
      parser.nextToken();
      for (String name; (name = parser.nextFieldName()) != null; ) {
        parser.nextToken();
        switch (name) {
          case "value", "temp" -> {
            return parser.getDoubleValue();
          }
          case "ts" -> time = parser.getText();
          case "readings" -> {}
          default -> parser.skipChildren();
        }
      }
    }
    throw new IOException("A record has no value.");
  }

  @Override
  public void process(Record<byte[], byte[]> record) {
    try {
      double value = read(record.value());
      byte[] stored = store.get(record.key());
      ByteBuffer state = ByteBuffer.wrap(stored == null ? new byte[24] : stored);
      long n = state.getLong() + 1;
      double up = Math.max(0, state.getDouble() + (value - 0.5));
      double down = Math.max(0, state.getDouble() - (value + 0.5));
      if (up >= THRESHOLD || down >= THRESHOLD) {
        up = down = 0;
        String key = new String(record.key(), StandardCharsets.UTF_8);
        JsonNode alarm = JSON.createObjectNode().put("key", key).put("n", n).put("time", time);
        context().forward(record.withValue(JSON.writeValueAsBytes(alarm)));
      }
      store.put(
          record.key(), ByteBuffer.allocate(24).putLong(n).putDouble(up).putDouble(down).array());
    } catch (IOException error) {
      throw new UncheckedIOException(error);
    }
    SEEN.increment();
  }

  public static void main(String[] arguments) throws IOException, InterruptedException {
    JsonNode job = JSON.readTree(System.getenv("BENCH_JOB"));
    String name = job.get(2).asText();
    long records = job.get(4).asLong();

    Properties settings = new Properties();
    settings.put("bootstrap.servers", job.get(0).asText());
    settings.put("application.id", name);
    settings.put("state.dir", job.get(3).asText());
    settings.put("default.key.serde", Serdes.ByteArraySerde.class);
    settings.put("default.value.serde", Serdes.ByteArraySerde.class);
    settings.put("num.stream.threads", Runtime.getRuntime().availableProcessors());
    settings.put("commit.interval.ms", 10_000);
    settings.put("statestore.cache.max.bytes", 256 << 20);
    settings.put("consumer.max.poll.records", 5000);
    settings.put("consumer.receive.buffer.bytes", -1);
    settings.put("buffered.records.per.partition", 20_000);
    settings.put("producer.compression.type", "lz4");
    settings.put("enable.metrics.push", false);

    var store =
        Stores.keyValueStoreBuilder(
            Stores.persistentKeyValueStore("state"), Serdes.ByteArray(), Serdes.ByteArray());
    Topology topology = new Topology();
    topology.addSource("in", job.get(1).asText());
    topology.addProcessor("detect", Cusum::new, "in");
    topology.addStateStore(store.withCachingEnabled(), "detect");
    topology.addSink("out", name + "-alarms", "detect");
    KafkaStreams streams = new KafkaStreams(topology, settings);
    streams.start();
    for (long mark : new long[] {records / 4, records}) {
      while (SEEN.sum() < mark) {
        if (streams.state().hasStartedOrFinishedShuttingDown()) {
          System.exit(1);
        }
        Thread.sleep(10);
      }
      System.out.println("MARK " + SEEN.sum());
    }
  }
}
