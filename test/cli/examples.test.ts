import { once } from "node:events";
import { createServer } from "node:net";
import path from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { duckdb } from "../support/duckdb.js";
import { hasPublicData, PUBLIC_DATA, scratchFolder } from "../support/scratch.js";
import { sqlite } from "../support/sqlite.js";
import { onceward, ROOT } from "../support/worker-process.js";

test("the word count reads a socket", async () => {
  const server = createServer((socket) => socket.on("error", () => {}).write("to be or\nnot to be\n")).listen(
    0,
    "127.0.0.1",
  );
  onTestFinished(() => void server.close());
  await once(server, "listening");
  const env = { PORT: String(server.address().port) };
  const worker = onceward(["run", `${ROOT}/examples/word-count.ts`], { cwd: scratchFolder(), env });
  onTestFinished(worker.dispose);
  await worker.logged((line) => line.recordsIn === 2);
  const { stdout } = await worker.stop();
  expect(stdout.replaceAll(" ", "")).toContain("|be|2|\n|not|1|\n|or|1|\n|to|2|\n");
});

test.skipIf(!hasPublicData)(
  "revenue per borough equals DuckDB's answer, and running again changes nothing",
  async () => {
    const cwd = scratchFolder();
    const [TRIPS, ZONES] = ["green_tripdata_2023-01.parquet", "taxi-zone-lookup.csv"].map((name) =>
      path.join(PUBLIC_DATA, "taxi", name),
    );
    const expected = await duckdb(`
    SELECT Borough borough, count(*)::INT trips, sum(total_amount::DECIMAL(10, 2)) revenue
    FROM '${TRIPS}' JOIN '${ZONES}' ON PULocationID = LocationID GROUP BY 1 ORDER BY 1`);
    expect(expected.length).toBeGreaterThan(4);
    for (let run = 0; run < 2; run++) {
      await onceward(["run", `${ROOT}/examples/borough-revenue.ts`, "--available-now"], {
        cwd,
        env: { TRIPS, ZONES },
      }).succeeded();
      expect(sqlite(path.join(cwd, "out/taxi.db"), "SELECT * FROM revenue ORDER BY 1")).toEqual(expected);
    }
  },
);
