import { expect, test } from "vitest";
import { Metrics } from "../../src/monitor/metrics.js";
import { AWKWARD } from "../support/awkward-text.js";

test("a partition's name stays one label's value, and a source has a bounded number of them", async () => {
  const partitions = [...AWKWARD, ...Array.from({ length: 5000 }, (_, index) => `topic-${index}/0`)];
  const lagByPartition = Object.fromEntries(partitions.map((partition) => [partition, 2]));
  const sources = [{ name: "input", walBytes: 0, lagByPartition }];
  const text = await new Metrics().render({ checkpointAgeMs: 0, sources, queries: [] });
  const samples = [
    ...text.matchAll(/^onceward_source_lag_records\{source="input",partition="((?:[^"\\\n]|\\.)*)"\} (\d+)$/gm),
  ];
  const labels = samples.map(([, label]) => label.replace(/\\(.)/g, (_, next) => (next === "n" ? "\n" : next)));
  expect(labels).toEqual(expect.arrayContaining([...AWKWARD, "(others)"]));
  expect(labels).toHaveLength(1001);
  expect(samples.reduce((total, [, , lag]) => total + Number(lag), 0)).toBe(2 * partitions.length);
});
