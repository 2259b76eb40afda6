import { mkdirSync, writeFileSync } from "node:fs";
import path from "node:path";
import { expect, test } from "vitest";
import { AWKWARD, AWKWARD_VALUES, ENORMOUS, RAW_CONTROL } from "../support/awkward-text.js";
import { jobProject, metricsOf } from "../support/job-project.js";

test("records, column names and file names cannot drive a terminal, forge a line or add a metric", async () => {
  const { cwd, run, command } = jobProject(`
    const source = sources.files({ path: "in", format: "json", schema: "text STRING", settleTime: 0 });
    const input = job.readStream("input", source);
    const named = input.withColumnRenamed("text", ${JSON.stringify(AWKWARD.join(""))});
    named.printSchema();
    named.writeStream("shown", sinks.console({ numRows: 1000, truncate: 100 }));
    input.map((row) => { throw new Error(row.text); }).writeStream("refused", sinks.console());`);
  // The first is the one that the log quotes.
  const texts = [AWKWARD.join("") + ENORMOUS, ...AWKWARD_VALUES];
  mkdirSync(path.join(cwd, "in"));
  for (const [index, text] of texts.entries()) {
    const name = `${String(index).padStart(3, "0")}-${text.replace(/[/\0]/g, "").slice(0, 60)}.json`;
    writeFileSync(path.join(cwd, "in", name), `${JSON.stringify({ text })}\n`);
  }

  const { stdout: shown, logs } = await run("--available-now").succeeded();
  expect(shown).not.toMatch(RAW_CONTROL);
  const lines = shown.split("\n");
  expect(lines.filter((line) => !/^(root$| \|-- |-{43}$|Batch: \d+ \(\w+\)$|\+-+\+$|\|.*\|$|$)/.test(line))).toEqual(
    [],
  );
  expect(lines.filter((line) => /^\| /.test(line))).toHaveLength(texts.length);

  expect(logs.filter((line) => !line.time || line.level === "error")).toEqual([]);
  expect(logs.find((line) => line.level === "warn").message).toMatch(/forged[^]*left out.*lists them\.$/);
  expect(Math.max(...logs.map((line) => JSON.stringify(line).length))).toBeLessThan(10_000);

  const { stdout } = await command("dead-letters", "--checkpoint", ".onceward/test").succeeded();
  const letters = stdout
    .trimEnd()
    .split("\n")
    .map((line) => JSON.parse(line));
  expect(letters.map((letter) => JSON.parse(letter.value).text)).toEqual(texts);
  expect(RAW_CONTROL.exec(stdout)?.[0]).toBeUndefined();

  writeFileSync(path.join(cwd, "in", '999"} 1\nonceward_forged{a=".json'), '{"text":"more"}\n');
  const worker = run();
  await worker.logged((line) => line.message.includes("dead letter,"));
  const labels = (await metricsOf(worker)).matchAll(/(?:source|query|partition)="(.*?)"/g);
  expect(new Set([...labels].map(([, value]) => value))).toEqual(new Set(["input", "shown", "refused", ""]));
});
