// The job that gets killed. Each input feeds an archive, a running aggregate, closing windows, a chain of the
// other stateful operators, and a function that never gives the same answer twice.
import { count, defineJob, sinks, sources, sum, t, window } from "onceward";

const trip = t.struct({
  trip_id: t.bigint,
  vendorid: t.int,
  lpep_pickup_datetime: t.timestamp,
  total_amount: t.decimal(10, 2),
});

const SOURCES = {
  http: () => sources.http({ port: 0 }),
  kafka: () => sources.kafka({ brokers: [process.env.KAFKA_BROKER], topic: "trips", startingOffsets: "earliest" }),
};

export default defineJob("chaos", (job) => {
  for (const input of process.env.INPUTS.split(",")) {
    const trips = job.readStream(input, SOURCES[input]()).parseJson(trip);
    const files = (name) => sinks.files({ path: `out/${input}/${name}`, format: "parquet" });
    const table = (name) => sinks.sqlite({ path: "out/chaos.db", table: `${input}_${name}` });

    trips.writeStream(`${input}-archive`, files("archive"), { trigger: "200 ms" });

    trips
      .groupBy("total_amount")
      .agg({ trips: count(), ids: sum("trip_id") })
      .writeStream(`${input}-totals`, table("totals"), { outputMode: "update" });

    trips
      .withWatermark("lpep_pickup_datetime", "5 minutes")
      .groupBy(window("lpep_pickup_datetime", "10 minutes"))
      .agg({ trips: count() })
      .writeStream(`${input}-windows`, files("windows"), { trigger: "300 ms" });

    // One trip in ten is doubled, deduplicated, joined with itself, and numbered by custom state.
    const sample = trips.filter("trip_id % 10 = 0");
    sample
      .union(sample)
      .dropDuplicates(["trip_id"])
      .join(sample.select("trip_id"), "trip_id")
      .groupBy("vendorid")
      .transformWithState({
        state: "seen INT",
        output: "trip_id BIGINT, vendorid INT, number INT",
        onRows(_, rows, state) {
          state.value ??= { seen: 0 };
          return rows.map((row) => ({ ...row, number: ++state.value.seen }));
        },
      })
      .writeStream(`${input}-numbered`, files("numbered"), { trigger: "300 ms" });

    // Should state and output ever come from different attempts, the table's counts stop adding up.
    trips
      .map(() => ({ bucket: Math.floor(Math.random() * 500) }), t.struct({ bucket: t.int }))
      .groupBy("bucket")
      .agg({ trips: count() })
      .writeStream(`${input}-random`, table("random"), { outputMode: "update", trigger: "100 ms" });
  }
});
