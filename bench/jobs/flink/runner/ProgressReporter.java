import java.time.Instant;
import java.util.List;
import java.util.Properties;
import java.util.concurrent.CopyOnWriteArrayList;
import org.apache.flink.metrics.Counter;
import org.apache.flink.metrics.Metric;
import org.apache.flink.metrics.MetricConfig;
import org.apache.flink.metrics.MetricGroup;
import org.apache.flink.metrics.reporter.MetricReporter;
import org.apache.flink.metrics.reporter.MetricReporterFactory;
import org.apache.flink.metrics.reporter.Scheduled;

/** Prints how many records the sources have passed on. Back pressure keeps that close to what is processed. */
public class ProgressReporter implements MetricReporterFactory, MetricReporter, Scheduled {
  private static final List<Counter> sourceCounters = new CopyOnWriteArrayList<>();
  private static long printedRecords = 0;

  static synchronized void printProgress() {
    long records = sourceCounters.stream().mapToLong(Counter::getCount).sum();
    if (records > printedRecords) {
      System.err.printf("{\"time\":\"%s\",\"inputRecords\":%d}%n", Instant.now(), records - printedRecords);
      printedRecords = records;
    }
  }

  @Override
  public void notifyOfAddedMetric(Metric metric, String name, MetricGroup group) {
    String operator = group.getAllVariables().getOrDefault("<operator_name>", "");
    if (name.equals("numRecordsOut") && operator.startsWith("Source:")) {
      sourceCounters.add((Counter) metric);
    }
  }

  @Override
  public void report() {
    printProgress();
  }

  @Override
  public MetricReporter createMetricReporter(Properties properties) {
    return this;
  }

  @Override
  public void notifyOfRemovedMetric(Metric metric, String name, MetricGroup group) {}

  @Override
  public void open(MetricConfig config) {}

  @Override
  public void close() {}
}
