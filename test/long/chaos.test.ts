import { cpSync, readdirSync, rmSync } from "node:fs";
import path from "node:path";
import Database from "better-sqlite3";
import { expect, test } from "vitest";
import { check } from "../../chaos/check.js";
import { runChaos } from "../../chaos/run.js";
import { scratchFolder } from "../support/scratch.js";

test("a few real kills over HTTP change nothing, and the checker notices outputs that are wrong", async () => {
  const folder = scratchFolder();
  const { counts, problems, ledgers, deadLetters } = await runChaos({ seed: 2, kills: 4, inputs: ["http"], folder });
  expect(problems).toEqual([]);
  expect(counts.http.acknowledged).toBeGreaterThan(0);

  const parquetIn = (name) => {
    const output = path.join(folder, "out/http", name);
    return path.join(
      output,
      readdirSync(output).find((file) => file.endsWith(".parquet")),
    );
  };
  const findings = async (letters = deadLetters) => (await check(folder, ledgers[0], letters)).problems.join("\n");

  expect(await findings([])).toContain("bad lines not kept");
  for (const name of ["archive", "windows", "numbered"]) cpSync(parquetIn(name), `${parquetIn(name)}.copy.parquet`);
  expect(await findings()).toMatch(/duplicated in the archive[^]*windows missing, repeated[^]*the join[^]*out of turn/);
  for (const file of [parquetIn("archive"), `${parquetIn("archive")}.copy.parquet`]) rmSync(file);
  expect(await findings()).toContain("lost from the archive");

  const database = new Database(path.join(folder, "out/chaos.db"));
  database.exec("UPDATE http_totals SET ids = ids + 1; UPDATE http_random SET trips = trips + 1").close();
  expect(await findings()).toMatch(/running aggregate is wrong[^]*not deterministic/);
});
