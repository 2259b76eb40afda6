// All of Spark's settings. Its jobs are the SQL files in jobs/spark.
import { readdirSync } from "node:fs";
import path from "node:path";
import { SPARK_VERSION } from "../../test/conformance/support/recordings.js";
import { installJars, installPythonPackage, runProgram } from "../../test/support/install.js";
import { CONSUMER_SETTINGS } from "./consumer-settings.js";
import { buildJar, readSql } from "./java.js";
import { jobFile, startMeasured } from "./measured-process.js";

export { SPARK_VERSION };

const STREAMING = "org.apache.spark.sql.execution.streaming";

const SETTINGS = {
  "spark.master": "local[2]",
  "spark.driver.memory": "1g",
  "spark.sql.shuffle.partitions": 2,
  "spark.sql.session.timeZone": "UTC",
  "spark.sql.parquet.compression.codec": "snappy",
  // Without its native library, Hadoop starts a process for each file that it creates or renames. These spare most.
  "spark.hadoop.fs.file.impl": "org.apache.hadoop.fs.RawLocalFileSystem",
  "spark.sql.streaming.checkpointFileManagerClass": `${STREAMING}.checkpointing.FileSystemBasedCheckpointFileManager`,
  "spark.sql.streaming.checkpoint.fileChecksum.enabled": false,
};

const COLLECTOR = "-XX:+UseParallelGC";

const ROCKSDB = {
  "spark.sql.streaming.stateStore.providerClass": `${STREAMING}.state.RocksDBStateStoreProvider`,
  "spark.sql.streaming.stateStore.rocksdb.changelogCheckpointing.enabled": true,
  "spark.sql.streaming.stateStore.rocksdb.trackTotalNumberOfRows": false,
  // A restart then finds a recent snapshot, and has few changes to replay.
  "spark.sql.streaming.stateStore.maintenanceInterval": "5s",
};

// Spark checkpoints after each batch, so the size of its batches is its interval: these take 5 to 10 seconds.
// They are a little over a round number, so that the backlog's last few records need no batch of their own.
const BY_JOB = {
  archive: { batchRecords: 501_000 },
  window: { batchRecords: 1_001_000 },
  latency: {},
  totals: { outputMode: "update", settings: ROCKSDB },
};

const QUIET_ON_LOOPBACK = {
  "spark.driver.host": "127.0.0.1",
  "spark.driver.bindAddress": "127.0.0.1",
  "spark.ui.enabled": false,
  "spark.log.level": "ERROR",
};

let installed;

/** PyPI's package is the whole distribution. The jobs do not use Python, which would only add to their times. */
async function install() {
  const python = await installPythonPackage("pyspark", SPARK_VERSION);
  const home = (await runProgram(python, ["-c", "import pyspark; print(pyspark.__path__[0])"])).trim();
  const connector = ["org.apache.spark", "spark-sql-kafka-0-10_2.13", SPARK_VERSION];
  const folder = await installJars(`spark-kafka-${SPARK_VERSION}`, [connector]);
  const kafkaJars = readdirSync(folder).filter((name) => /kafka|commons-pool2/.test(name));
  installed = {
    home,
    classPath: kafkaJars.map((name) => path.join(folder, name)).join(path.delimiter),
    runner: await buildJar("bench-spark", jobFile("spark", "runner"), path.join(home, "jars", "*")),
  };
}

function start({ job, folder, broker, topics, isBounded = false }) {
  const { batchRecords, outputMode = "append", settings } = BY_JOB[job];
  const source = {
    subscribe: topics[0],
    startingOffsets: "earliest",
    ...(batchRecords && { maxOffsetsPerTrigger: batchRecords }),
    "kafka.bootstrap.servers": broker,
    ...Object.fromEntries(Object.entries(CONSUMER_SETTINGS).map(([name, value]) => [`kafka.${name}`, value])),
  };
  const all = {
    ...SETTINGS,
    ...settings,
    ...QUIET_ON_LOOPBACK,
    "spark.driver.extraClassPath": installed.classPath,
    "spark.driver.extraJavaOptions": `${COLLECTOR} -Djava.io.tmpdir=${folder}`,
  };
  const pairs = (options) => Object.entries(options).map(([name, value]) => `${name}=${value}`);
  const submit = [path.join(installed.home, "bin", "spark-submit"), ...pairs(all).flatMap((pair) => ["--conf", pair])];
  const args = [readSql(jobFile("spark", `${job}.sql`)), outputMode, String(isBounded), ...pairs(source)];
  const env = { SPARK_HOME: installed.home, SPARK_LOCAL_IP: "127.0.0.1" };
  return startMeasured([...submit, "--class", "RunSql", installed.runner, ...args], { cwd: folder, env });
}

export const spark = { install, start };
