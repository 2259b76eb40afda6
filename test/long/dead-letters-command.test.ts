import { writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { jobProject } from "../support/job-project.js";

test("standard output holds all the letters, and nothing that the job prints", async () => {
  const { cwd, run, command } = jobProject(`
    const file = (path) => sources.files({ path, format: "json", schema: "id INT", settleTime: 0 });
    const input = job.readStream("input", file("bad.json"));
    input.printSchema();
    console.log("defined");
    setInterval(() => console.log("later"), 1);
    job.read("shown", file("good.json")).show();
    input.writeStream("output", sinks.console());`);
  const values = Array.from({ length: 2000 }, (_, index) => `{"id":"bad ${index}"}`);
  writeFileSync(`${cwd}/bad.json`, values.join("\n"));
  writeFileSync(`${cwd}/good.json`, '{"id":1}');
  await run("--available-now").succeeded();

  const { stdout, logs } = await command("dead-letters").succeeded();
  const lines = stdout.trimEnd().split("\n");
  expect(lines.map((line) => JSON.parse(line).value)).toEqual(values);
  expect(logs.map((line) => line.message)).toEqual(expect.arrayContaining(["root", "defined"]));
});
