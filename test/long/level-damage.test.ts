import { cpSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import path from "node:path";
import { expect, test } from "vitest";
import { count, defineJob } from "../../src/index.js";
import { testEngine } from "../support/engine.js";
import { memorySink, memorySource } from "../support/memory-connectors.js";
import { seededRandom } from "../support/synthetic-trips.js";

/* The simulation has a stand-in for Level. This damages the files of the real one. */

const KEYS = Array.from({ length: 300 }, (_, key) => ({ key }));
const RUNS = 4;

function countingJob(source, sink) {
  return defineJob("test", (job) => {
    const counts = job.readStream("input", source).parseJson("key INT").groupBy("key").agg({ rows: count() });
    counts.writeStream("counts", sink, { outputMode: "update" });
  });
}

function* damagesOf(bytes, random) {
  const anywhere = () => Math.floor(random() * bytes.length);
  yield ["deleted", undefined];
  for (const size of [0, anywhere(), anywhere(), bytes.length - 1]) yield [`cut to ${size}`, bytes.subarray(0, size)];
  for (const at of Array.from({ length: 8 }, anywhere)) {
    yield [`flipped at ${at}`, Buffer.from(bytes.with(at, bytes[at] ^ (1 << (at % 8))))];
  }
}

test("a flipped bit in, a cut or the loss of any file of Level changes no result", async () => {
  const [original, source, sink] = [testEngine(), memorySource(), memorySink()];
  // Each start turns Level's log into a table, so the keys lie in several files.
  for (let run = 0; run < RUNS; run++) {
    const own = KEYS.filter(({ key }) => key % RUNS === run);
    await original.run(countingJob(source, sink), source, [own, own]);
  }
  const files = readdirSync(path.join(original.data, "level"), { recursive: true, withFileTypes: true })
    .filter((entry) => /^(CURRENT|MANIFEST-\d+|\d+\.(log|ldb))$/.test(entry.name))
    .map((entry) => path.relative(original.folder, path.join(entry.parentPath, entry.name)));
  expect(files.map((file) => path.extname(file))).toEqual(expect.arrayContaining([".ldb", ".log", ""]));

  const random = seededRandom(1);
  for (const file of files) {
    for (const [how, bytes] of damagesOf(readFileSync(path.join(original.folder, file)), random)) {
      const [engine, resumed] = [testEngine(), Object.assign(memorySink(), { markers: { ...sink.markers } })];
      cpSync(original.folder, engine.folder, { recursive: true });
      if (bytes) writeFileSync(path.join(engine.folder, file), bytes);
      else rmSync(path.join(engine.folder, file));
      await engine.run(countingJob(source, resumed), source, [KEYS]);
      expect(
        resumed.rows.map((row) => row.rows),
        `${file} ${how}`,
      ).toEqual(KEYS.map(() => 3n));
      rmSync(engine.folder, { recursive: true });
    }
  }
});
