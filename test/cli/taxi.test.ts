import { writeFileSync } from "node:fs";
import path from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { duckdb } from "../support/duckdb.js";
import { hasPublicData, PUBLIC_DATA, scratchFolder } from "../support/scratch.js";
import { expectTaxiOutputs, TAXI_CSV, taxiJson } from "../support/taxi.js";
import { onceward, ROOT } from "../support/worker-process.js";

describe.skipIf(!hasPublicData)("the public taxi files", () => {
  test("the 2016 sample as a CSV file, twice", async () => {
    const cwd = scratchFolder();
    for (let run = 0; run < 2; run++) {
      await onceward(["run", `${ROOT}/examples/csv-taxi.ts`, "--available-now"], {
        cwd,
        env: { TRIPS: TAXI_CSV },
      }).succeeded();
      await expectTaxiOutputs(cwd);
    }
  });

  test("the 2016 sample through HTTP, sent again after a kill and after a clean run", async () => {
    const options = { cwd: scratchFolder(), env: { HTTP_PORT: "0" } };
    const command = ["run", `${ROOT}/examples/http-taxi.ts`];
    const trips = await taxiJson();
    for (let run = 0; run < 2; run++) {
      const worker = onceward(command, options);
      onTestFinished(worker.dispose);
      const url = await worker.httpUrl();
      for (let start = 0; start < trips.length; start += 500) {
        const body = trips.slice(start, start + 500).join("\n");
        const response = await fetch(url, { method: "POST", body, headers: { "Idempotency-Key": `trips-${start}` } });
        expect(response.status).toBe(200);
      }
      await worker.kill();
      await onceward([...command, "--available-now"], options).succeeded();
      await expectTaxiOutputs(options.cwd);
    }
  });

  test("the 2023 Parquet file as a batch job, twice", async () => {
    const cwd = scratchFolder();
    const input = path.join(PUBLIC_DATA, "taxi/green_tripdata_2023-01.parquet");
    writeFileSync(
      path.join(cwd, "job.mjs"),
      `import { defineJob, sinks, sources } from "onceward";
      const schema = "vendorid INT, lpep_pickup_datetime TIMESTAMP, total_amount DOUBLE";
      export default defineJob("copy", (job) => {
        const trips = job.read("trips", sources.files({ path: ${JSON.stringify(input)}, format: "parquet", schema }));
        trips.write("copy", sinks.files({ path: "out", format: "parquet", partitionBy: ["vendorid"] }));
      });`,
    );
    for (let run = 0; run < 2; run++) {
      await onceward(["run", "job.mjs"], { cwd }).succeeded();
      const totals = await duckdb(
        `SELECT count(*) trips, sum(total_amount)::DECIMAL(12, 2) amount FROM '${cwd}/out/**/*.parquet'`,
      );
      expect(totals).toEqual([{ trips: "68211", amount: "1486275.22" }]);
    }
  });
});
