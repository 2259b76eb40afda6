import fc from "fast-check";
import { expect, test } from "vitest";
// Worker threads need the built package.
import { defineJob } from "../../dist/index.js";
import { testJob, testSink, testSource } from "../../dist/testing/index.js";
import { minute } from "../support/kit.js";

const SCHEMA = "key INT, at TIMESTAMP, n INT";
const BOUND = "a.key = b.key AND b.at BETWEEN a.at - INTERVAL 5 MINUTES AND a.at + INTERVAL 10 MINUTES";

const SQL = {
  sliding: `SELECT window.start, key, count(*), sum(n), min(n), count(DISTINCT n), approx_count_distinct(n),
    sort_array(collect_list(n)), percentile_approx(n, 0.5) FROM a GROUP BY window(at, '20 minutes', '5 minutes'), key`,
  sessions: "SELECT session_window, key, count(*), max(n) FROM a GROUP BY session_window(at, '7 minutes'), key",
  chained: `SELECT window.end, max(total) FROM (SELECT window, sum(n) total FROM a GROUP BY window(at, '10 minutes'), key)
    GROUP BY window(window, '30 minutes')`,
  union: "SELECT window.end, sum(n) FROM (SELECT * FROM a UNION ALL SELECT * FROM b) GROUP BY window(at, '15 minutes')",
  full: `SELECT a.key, a.at, a.n, b.at other, b.n m FROM a FULL JOIN b ON ${BOUND} AND a.n != b.n`,
  semi: `SELECT * FROM a LEFT SEMI JOIN b ON ${BOUND}`,
  joinedWindows: `SELECT window.end, count(*) FROM a JOIN b ON ${BOUND} GROUP BY window(a.at, '10 minutes')`,
  lookup: "SELECT a.at, name FROM a LEFT JOIN names USING (key)",
};

const job = defineJob("test", (builder) => {
  const [a] = ["a", "b"].map((name) =>
    builder.readStream(name, testSource(SCHEMA)).withWatermark("at", "12 minutes").asView(name),
  );
  builder.read("names", testSource("key INT, name STRING")).asView("names");
  for (const [name, text] of Object.entries(SQL)) builder.sql(text).writeStream(name, testSink());
  a.select("key", "at").dropDuplicates().writeStream("distinct", testSink());
  a.groupBy("key")
    .transformWithState({
      state: "times ARRAY<TIMESTAMP>",
      output: "key INT, rows INT, at TIMESTAMP",
      onRows(_, rows, state) {
        state.value = { times: [...(state.value?.times ?? []), ...rows.map((row) => row.at)] };
        for (const row of rows) state.setTimer("event-time", row.at);
      },
      onTimer: ({ key }, { time }, state) => [
        { key, at: time, rows: state.value.times.filter((at) => at <= time).length },
      ],
    })
    .writeStream("timers", testSink());
});
const QUERIES = [...Object.keys(SQL), "distinct", "timers"];

/** Rows come out of order by less than the watermark's delay, so none is late however they are batched. */
const events = fc
  .array(fc.tuple(fc.constantFrom("a", "b"), fc.constantFrom(null, 1, 2, 3), fc.nat(11), fc.nat(4)), {
    minLength: 60,
    maxLength: 60,
  })
  .map((list) =>
    list.map(([source, key, lag, n], index) => ({ source, row: { key, at: minute(2 * index - lag), n } })),
  );

const fate = fc.constantFrom(undefined, undefined, "before-result", "before-commit", "after-commit");
const schedule = fc.array(fc.tuple(fc.integer({ min: 5, max: 20 }), fate), { minLength: 12, maxLength: 12 });

async function outputsOf(list, steps, options) {
  const kit = await testJob(job, {
    tables: {
      names: [
        { key: 1, name: "one" },
        { key: 2, name: "two" },
      ],
    },
    ...options,
  });
  try {
    const left = [...list];
    for (const [size, crash] of steps) {
      const batch = left.splice(0, size);
      if (batch.length === 0) break;
      const rowsOf = (name) => batch.filter(({ source }) => source === name).map(({ row }) => row);
      await kit.feed({ a: rowsOf("a"), b: rowsOf("b") }, { crash });
      if (crash) await kit.restart();
    }
    const end = [{ key: 9, at: minute(1000), n: 0 }];
    await kit.feed({ a: end, b: end });
    expect(await kit.deadLetters()).toEqual([]);
    const text = (row) => JSON.stringify(row, (_, value) => (typeof value === "bigint" ? `${value}n` : value));
    return Object.fromEntries(QUERIES.map((name) => [name, kit.take(name).map(text).sort()]));
  } finally {
    await kit.close();
  }
}

test.each([
  ["batch boundaries and crashes", 1, {}],
  ["those, with state that never fits in memory", 2, { stateCacheSize: 1 }],
  ["those, with worker threads", 3, { threads: 2 }],
])("results do not depend on %s", async (_, seed, options) => {
  const property = fc.asyncProperty(events, schedule, async (list, steps) => {
    const inOneBatch = await outputsOf(list, [[list.length]], {});
    for (const name of QUERIES) expect(inOneBatch[name].length, name).toBeGreaterThan(1);
    expect(await outputsOf(list, steps, options)).toEqual(inOneBatch);
  });
  await fc.assert(property, { seed, numRuns: Number(process.env.PROPERTY_RUNS ?? 4), endOnFailure: true });
});
