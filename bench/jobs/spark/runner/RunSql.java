import java.time.Instant;
import java.util.Arrays;
import org.apache.spark.api.java.function.VoidFunction2;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.streaming.DataStreamReader;
import org.apache.spark.sql.streaming.DataStreamWriter;
import org.apache.spark.sql.streaming.StreamingQueryListener;
import org.apache.spark.sql.streaming.StreamingQueryProgress;
import org.apache.spark.sql.streaming.Trigger;

/**
 * Streams a query over the view "kafka" into Parquet files. The arguments are the SQL, the output mode, whether to end
 * with the backlog, then name=value options of the source.
 */
public class RunSql {
  public static void main(String[] args) throws Exception {
    String sql = args[0];
    String outputMode = args[1];
    boolean isBounded = Boolean.parseBoolean(args[2]);

    SparkSession spark = SparkSession.builder().getOrCreate();
    spark.streams().addListener(new ProgressPrinter());
    DataStreamReader source = spark.readStream().format("kafka");
    for (String option : Arrays.copyOfRange(args, 3, args.length)) {
      String[] pair = option.split("=", 2);
      source.option(pair[0], pair[1]);
    }
    source.load().createTempView("kafka");

    DataStreamWriter<Row> sink = spark.sql(sql).writeStream()
        .outputMode(outputMode)
        .option("checkpointLocation", "checkpoint")
        .trigger(isBounded ? Trigger.AvailableNow() : Trigger.ProcessingTime(0));
    if (outputMode.equals("append")) {
      sink.format("parquet").option("path", "out");
    } else {
      sink.foreachBatch((VoidFunction2<Dataset<Row>, Long>) RunSql::writeUpdates);
    }
    sink.start().awaitTermination();
    spark.stop();
  }

  /** The file sink takes no updates. A folder for each batch makes a replay harmless. */
  private static void writeUpdates(Dataset<Row> rows, Long batch) {
    rows.write().mode("overwrite").parquet("out/batch-" + batch);
  }

  private static class ProgressPrinter extends StreamingQueryListener {
    @Override
    public void onQueryProgress(QueryProgressEvent event) {
      StreamingQueryProgress batch = event.progress();
      Instant end = Instant.parse(batch.timestamp()).plusMillis(batch.batchDuration());
      System.err.printf(
          "{\"time\":\"%s\",\"inputRecords\":%d,\"durationMs\":%d}%n",
          end, batch.numInputRows(), batch.batchDuration());
    }

    @Override
    public void onQueryStarted(QueryStartedEvent event) {}

    @Override
    public void onQueryTerminated(QueryTerminatedEvent event) {}
  }
}
