import { expect, test } from "vitest";
import { definitionOf } from "../../src/api/job.js";
import { defineJob } from "../../src/index.js";
import { memorySource } from "../support/memory-connectors.js";

test("collect tells its source of no progress, which would move a consumer group", async () => {
  const source = memorySource("replayable");
  async function open(context) {
    const receiver = await source.open(context);
    return { ...receiver, run: () => source.send(["row"], { position: { next: 1 } }) };
  }
  let rows;
  await definitionOf(defineJob("test", async (job) => (rows = await job.read("input", { ...source, open }).collect())));
  expect([rows, source.committed]).toEqual([[{ value: "row" }], undefined]);
});
