import path from "node:path";
import { expect } from "vitest";
import { duckdb } from "./duckdb.js";
import { PUBLIC_DATA } from "./scratch.js";
import { sqlite } from "./sqlite.js";

export const TAXI_CSV = path.join(PUBLIC_DATA, "taxi/green-2016-01-azure-sample.csv");

/** The 2016 sample as JSON texts whose values are all strings. */
export async function taxiJson() {
  const rows = await duckdb(`
    SELECT vendorID vendorid, lpepPickupDatetime lpep_pickup_datetime, totalAmount total_amount, * EXCLUDE (vendorID)
    FROM read_csv('${TAXI_CSV}', all_varchar = true)`);
  return rows.map((row) => JSON.stringify(row));
}

/** Checks what the taxi examples wrote in a folder against the sample's known totals, and against DuckDB. */
export async function expectTaxiOutputs(folder) {
  const archive = `read_parquet('${folder}/out/trips/**/*.parquet')`;
  const totals = await duckdb(`SELECT count(*) trips, sum(total_amount)::DECIMAL(12, 2) amount FROM ${archive}`);
  expect(totals).toEqual([{ trips: "5000", amount: "71605.85" }]);

  const hourly = sqlite(
    path.join(folder, "out/taxi.db"),
    "SELECT window_start hour, vendorid vendor, trips, printf('%.2f', revenue) revenue FROM hourly ORDER BY 1, 2",
  );
  const expected = await duckdb(`
    SELECT date_trunc('hour', lpepPickupDatetime)::TEXT "hour", vendorID::INT vendor, count(*)::INT trips,
      sum(totalAmount::DECIMAL(12, 2)) revenue
    FROM read_csv('${TAXI_CSV}') GROUP BY ALL ORDER BY 1, 2`);
  expect(hourly).toHaveLength(1166);
  expect(hourly).toEqual(expected);
}
