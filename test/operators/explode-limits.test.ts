import { expect, test } from "vitest";
import { jobOf, startKit } from "../support/kit.js";

const SCHEMAS = { input: "text STRING, items ARRAY<INT>" };

test("a row that would explode into gigabytes is a dead letter, and its neighbour counts", async () => {
  const kit = await startKit(jobOf(SCHEMAS, (input) => input.selectExpr("text", "explode(items) AS item")));
  const vast = { text: "x".repeat(100_000), items: Array(50_000).fill(0) };
  await kit.feed({ input: [vast, { text: "a", items: [1] }] });
  expect(kit.take("output")).toEqual([{ text: "a", item: 1 }]);
  expect(await kit.deadLetters()).toMatchObject([{ reason: expect.stringContaining("larger than 256 MiB") }]);
});

test("a long record is kept once, however many of its exploded rows fail", async () => {
  const query = (input) => input.selectExpr("explode(items) AS item").selectExpr("1 div item AS share");
  const kit = await startKit(jobOf(SCHEMAS, query));
  await kit.feed({ input: [{ text: "", items: Array(1000).fill(0) }] });
  const letters = await kit.deadLetters();
  expect([letters.length, letters.filter((letter) => letter.value).length]).toEqual([1000, 1]);
});
