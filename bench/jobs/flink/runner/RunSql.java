import java.util.Arrays;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.table.api.TableEnvironment;

/** Runs SQL statements on a cluster inside this process. The arguments are the SQL, then name=value settings. */
public class RunSql {
  public static void main(String[] args) {
    Configuration settings = new Configuration();
    for (String setting : Arrays.copyOfRange(args, 1, args.length)) {
      String[] pair = setting.split("=", 2);
      settings.setString(pair[0], pair[1]);
    }
    try {
      TableEnvironment tables = TableEnvironment.create(settings);
      for (String statement : args[0].strip().split(";")) {
        tables.executeSql(statement).await();
      }
    } catch (Exception failure) {
      failure.printStackTrace();
      System.exit(1);
    }
    ProgressReporter.printProgress();
    System.exit(0);
  }
}
