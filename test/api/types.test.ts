import { readdirSync } from "node:fs";
import path from "node:path";
import typescript from "typescript";
import { beforeAll, expect, test } from "vitest";
import { ROOT } from "../support/worker-process.js";

const PRELUDE = `
import { bool_or, collect_list, count_distinct, max_by, percentile_approx, session_window, type Sink } from "onceward";
import { lit, when } from "onceward";
import { avg, col, count, defineJob, max, sinks, sources, sum, t, window, type JobBuilder } from "onceward";
declare const job: JobBuilder;
const trip = t.struct({ vendor: t.string, riders: t.int, fare: t.double, at: t.timestamp });
const trips = job.readStream("trips", sources.http({ port: 0 })).parseJson(trip);
`;

const ACCEPTED = [
  'trips.select("*", col("fare").as("cost")).where("cost > 1").drop("at").filter((row) => row.cost! + row.riders!)',
  'trips.as("a").join(trips.as("b"), col("a.vendor").eq(col("b.vendor")), "left").filter((row) => row["b.fare"]! > 1)',
  'trips.join(trips.groupBy("vendor").count(), "vendor").filter((row) => row.count! > 1n && row.fare! > 1)',
  'trips.groupBy(col("fare").gt(5).as("dear")).count().filter((row) => row.dear === true)',
  'trips.groupBy(window("at", "1m")).count().groupBy(window("window", "1h")).agg({ most: max("count") })',
  'trips.groupBy("vendor").transformWithState({ state: t.struct({ n: t.int }), output: trip, onRows(key, rows, state) { state.value = { n: rows[0]!.riders }; return [{ vendor: key.vendor }] } }).select("fare")',
  'const half = job.udf("half", (fare: number | null) => fare && fare / 2, t.double); trips.withColumn("half", half("fare")).filter((row) => row.half!.toFixed())',
  'trips.writeStream("each", sinks.foreachBatch(async (batch) => (await batch.collect())[0]!.fare!.toFixed()))',
  'trips.select("fare", col("riders").as("people")).filter((row) => row.people!.toFixed() === row.fare!.toFixed())',
  'trips.withColumn("double", col("fare").times(2)).groupBy().agg({ all: sum("double") }).filter((row) => row.all! > 1.5)',
  'trips.groupBy(window("at", "1h"), "vendor").agg({ n: count() }).filter((row) => row.n! > 1n && row.window_end!.getTime())',
  'trips.groupBy().agg({ n: sum("riders"), v: max("vendor"), a: avg("riders") }).filter((row) => row.n! + 1n && row.v!.length + row.a!)',
  "trips.map((row) => ({ ...row, fare: 1 })).select('at')",
  'trips.flatMap((row) => [{ word: row.vendor }], t.struct({ word: t.string })).select("word")',
  'trips.map(() => ({ any: 1 }), "any INT").withWatermark("any", 0).groupBy("other").agg({ total: sum("any") })',
  'job.readStream("k", sources.kafka({ brokers: [], topic: "t" })).parseJson(trip, { keep: ["offset"] }).select("offset", "fare")',
  'trips.groupBy(session_window("at", "5m")).agg({ all: count("*"), kinds: count_distinct("vendor", col("riders")) }).filter((row) => row.all! + row.kinds! + 1n)',
  'trips.groupBy().agg({ who: max_by("vendor", "at"), all: collect_list("at"), any: bool_or(col("fare").gt(1)) }).filter((row) => row.who!.length + row.all![0]!.getTime() && row.any === true)',
  'trips.groupBy().agg({ mid: percentile_approx("at", 0.5), ends: percentile_approx("fare", [0, 1]) }).filter((row) => row.mid!.getTime() + row.ends![1]!)',
  'const total = sum(col("fare").times(2)); trips.groupBy(window(col("at"), "1h", "5m")).agg({ total }).filter((row) => row.total! > 1.5)',
  'trips.groupBy().agg({ n: sum(when(col("fare").gt(1), 1).otherwise(0)), m: max(when(col("fare").gt(1), col("vendor"))), all: count(lit(1)) }).filter((row) => row.n! + row.all! + 1n && row.m!.length)',
  'const once: Sink<"exactly-once"> = sinks.foreachBatch(async () => {}, { idempotent: true })',
  'job.read("t", sources.sqlite({ path: "in.db", table: "t", schema: trip })).filter((row) => row.fare!.toFixed())',
];

// Each is the whole of what the compiler says about the parameter.
const EXPLAINED = [
  ['trips.select("at", "fair")', "there is no column 'fair'"],
  ['trips.select("fare").select("riders")', "there is no column 'riders'"],
  ['trips.filter(col("fair").gt(1))', "there is no column 'fair'"],
  ['trips.withColumn("more", col("fair").plus(1))', "there is no column 'fair'"],
  ['trips.groupBy().agg({ total: sum("fair") })', "there is no column 'fair'"],
  ['trips.groupBy().agg({ n: count("fair") })', "there is no column 'fair'"],
  ['trips.groupBy().agg({ n: count_distinct("vendor", "fair") })', "there is no column 'fair'"],
  ['trips.groupBy().agg({ who: max_by("vendor", "when") })', "there is no column 'when'"],
  ['trips.groupBy().agg({ total: avg(col("fair").plus(1)) })', "there is no column 'fair'"],
  ['trips.groupBy().agg({ total: sum("vendor") })', "a number is needed, but the column 'vendor' has the type string"],
  ['trips.groupBy().agg({ total: sum(col("vendor")) })', "a number is needed, but this expression has the type string"],
  ['trips.groupBy().agg({ any: bool_or("fare") })', "a boolean is needed, but the column 'fare' has the type double"],
];

const REFUSED = [
  ['trips.dropDuplicates(["fair"])', '"fair"'],
  ['trips.join(trips.select(col("fare").as("cost")), col("fare").eq(col("cots")))', '"cots"'],
  [
    'trips.join(trips.select(col("fare").as("cost")), col("fare").eq(col("cost")), "semi").filter((row) => row.cost)',
    "'cost'",
  ],
  [
    'trips.groupBy("vendor").transformWithState({ state: trip, output: trip, onRows(_, rows, state) { state.value!.fair = 1 } })',
    "'fair'",
  ],
  [
    'trips.groupBy("vendor").transformWithState({ state: trip, output: trip, onRows: (key) => [{ fare: key.vendor }] })',
    "fare",
  ],
  ["trips.filter((row) => row.fair)", "'fair'"],
  ['trips.withWatermark("fare", "1s")', '"fare"'],
  ['trips.groupBy(window("vendor", "1h"))', '"vendor"'],
  ['const names = sum("vendor"); trips.groupBy().agg({ names })', '"a number in vendor"'],
  ['const twice: Sink<"exactly-once"> = sinks.foreachBatch(async () => {})', '"at-least-once"'],
  ['trips.groupBy("vendor").agg({ n: count() }).select("window_start")', '"window_start"'],
  ['trips.map(() => ({ fare: "high" }))', "string"],
  ['job.read("posts", sources.http({ port: 0 }))', '"replayable"'],
];

const examples = readdirSync(path.join(ROOT, "examples"), { recursive: true }).filter((name) => name.endsWith(".ts"));
const mistakes = [...REFUSED, ...EXPLAINED].map(([code]) => code);
const snippets = [...ACCEPTED, ...mistakes];
const snippetsFile = path.join(ROOT, "test/snippets.ts");
let diagnostics;

// The package's own name resolves to its built declarations, as it does for a user.
beforeAll(() => {
  const options = {
    strict: true,
    noEmit: true,
    skipLibCheck: true,
    types: ["node"],
    module: typescript.ModuleKind.NodeNext,
  };
  const host = typescript.createCompilerHost(options);
  const { readFile } = host;
  host.readFile = (file) => (file === snippetsFile ? PRELUDE + snippets.join(";\n") : readFile(file));
  const files = [snippetsFile, ...examples.map((name) => path.join(ROOT, "examples", name))];
  diagnostics = typescript.getPreEmitDiagnostics(typescript.createProgram(files, options, host)).map((found) => ({
    place:
      found.file?.fileName === snippetsFile
        ? found.file.text.slice(0, found.start).split("\n").length
        : found.file?.fileName,
    message: typescript.flattenDiagnosticMessageText(found.messageText, "\n"),
  }));
}, 120_000);

const lineOf = (code) => PRELUDE.split("\n").length + snippets.indexOf(code);

test("the examples, and jobs that use their columns rightly, compile", () => {
  const refusedLines = mistakes.map(lineOf);
  expect(diagnostics.filter(({ place }) => !refusedLines.includes(place))).toEqual([]);
});

test.each(REFUSED)("%s does not compile", (code, text) => {
  expect(diagnostics.find(({ place }) => place === lineOf(code))?.message).toContain(text);
});

test.each(EXPLAINED)("%s is one short error: %s", (code, sentence) => {
  const messages = diagnostics.filter(({ place }) => place === lineOf(code)).map(({ message }) => message);
  expect(messages).toEqual([expect.stringContaining(`is not assignable to parameter of type '"${sentence}"'.`)]);
  expect(messages[0].length).toBeLessThan(220);
});
