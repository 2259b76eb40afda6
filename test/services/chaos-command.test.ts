import { readdirSync, writeFileSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { eventually, useKafka } from "../support/kafka-fixture.js";
import { onOneBroker } from "../support/kafka-topics.js";
import { scratchFolder } from "../support/scratch.js";
import { onceward } from "../support/worker-process.js";

const kafka = useKafka();

test("a growing topic gives both runs the same records, and no consumer group hears of it", async () => {
  const topic = await kafka.createTopic({ replicas: onOneBroker(4) });
  // Synthetic. Partition 3 stays empty, and every 50th event is hours late.
  const records = Array.from({ length: 300 }, (_, id) => ({
    partition: id % 3,
    value: JSON.stringify({ id, at: new Date(Date.UTC(2016, 0, 1, id % 50 === 49 ? 0 : 9, id)) }),
  }));
  await kafka.send(topic, records);
  const cwd = scratchFolder();
  writeFileSync(
    `${cwd}/job.mjs`,
    `import { defineJob, sinks, sources, window } from "onceward";
    const topic = (startingOffsets) => sources.kafka({ ...${JSON.stringify({ brokers: kafka.cluster.brokers, topic })}, startingOffsets });
    export default defineJob("mine", async (job) => {
      await job.read("shown", topic()).show(1);
      const records = job.readStream("events", topic(process.env.START));
      records.writeStream("raw", sinks.files({ path: "out", format: "parquet" }));
      records.parseJson("id INT, at TIMESTAMP").withWatermark("at", "1 minute").groupBy(window("at", "10 minutes")).count()
        .writeStream("windows", sinks.console());
    });`,
  );
  const groups = async () => (await kafka.admin((admin) => admin.listGroups())).groups.map((group) => group.groupId);

  const temporary = scratchFolder();
  const command = onceward(["chaos", "job.mjs", "--kills", "3"], { cwd, env: { TMPDIR: temporary } });
  onTestFinished(command.dispose);
  await eventually(() => expect(readdirSync(temporary, { recursive: true }).join()).toContain("undisturbed.log"));
  await kafka.send(topic, records);
  const { stdout } = await command.succeeded();
  expect(stdout).toContain('"raw": the same, with 300 rows');
  expect(stdout).toContain('"windows": the same, with 29 rows and 6 dead letters');

  const latest = await onceward(["chaos", "job.mjs"], { cwd, env: { START: "latest" } }).exited;
  expect(latest.code).toBe(1);
  expect(latest.logs.at(-1).message).toMatch(/no records in "events".*"latest"/);
  expect(await groups()).toEqual([]);
  expect(readdirSync(cwd)).toEqual(["job.mjs"]);

  // The same job does commit when it really runs.
  await onceward(["run", "job.mjs", "--available-now", "--threads", "0"], { cwd }).succeeded();
  expect(await groups()).toContain("onceward-mine-events");
});
