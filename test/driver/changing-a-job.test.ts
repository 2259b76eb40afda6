import { expect, test } from "vitest";
import { col, count, count_distinct, defineJob, expr, max, sum, window } from "../../src/index.js";
import { testSink, testSource } from "../../src/testing/index.js";
import { jobOf, minute, minuteOf, startKit } from "../support/kit.js";

const SALES = "shop INT, amount INT";
const totals = (calls, before = (sales) => sales, schema = SALES) =>
  jobOf({ sales: schema }, (sales) => before(sales).groupBy("shop").agg(calls), { outputMode: "update" });
const sale = (amount, shop = 1) => ({ sales: [{ shop, amount }] });
const lastChange = (kit) => kit.logs.findLast((line) => line.startsWith("The query has changed"));

async function afterOneSale(job) {
  const kit = await startKit(job);
  await kit.feed(sale(5));
  kit.take("output");
  return kit;
}

test("a changed filter and an added column keep the state, and the log says what changed", async () => {
  const kit = await afterOneSale(totals({ total: sum("amount") }, (sales) => sales.filter("amount > 0")));
  const changed = (sales) =>
    sales
      .filter("amount > 10")
      .groupBy("shop")
      .agg({ total: sum("amount") })
      .withColumn("twice", col("total").times(2));
  await kit.restart(jobOf({ sales: SALES }, changed, { outputMode: "update" }));
  await kit.feed(sale(7));
  await kit.feed(sale(20));
  kit.expect("output", [{ shop: 1, total: 25n, twice: 50n }]);
  expect(lastChange(kit)).toMatch(
    /removed the filter \(amount > 0\).*added the filter \(amount > 10\).*added the column twice BIGINT/,
  );
});

test("an added aggregate starts from nothing beside the others, also one that was there once", async () => {
  const kit = await afterOneSale(totals({ total: sum("amount"), kinds: count_distinct("amount") }));
  await kit.restart(totals({ total: sum("amount") }));
  await kit.feed(sale(1));
  await kit.restart(totals({ kinds: count_distinct("amount"), most: max("amount"), renamed: sum("amount") }));
  await kit.feed(sale(5));
  expect(kit.take("output").at(-1)).toEqual({ shop: 1, kinds: 1n, most: 5, renamed: 11n });
  expect(lastChange(kit)).toContain("now keeps max(amount)");
});

test("keys and values can be widened", async () => {
  const calls = { total: sum("amount"), most: max("amount") };
  const kit = await afterOneSale(totals(calls));
  await kit.restart(totals(calls, undefined, "shop BIGINT, amount BIGINT"));
  await kit.feed(sale(2n, 1n));
  kit.expect("output", [{ shop: 1n, total: 7n, most: 5n }]);
  await kit.restart(totals(calls, undefined, "shop BIGINT, amount DOUBLE"));
  await kit.feed(sale(0.5, 1n));
  kit.expect("output", [{ shop: 1n, total: 7.5, most: 5 }]);
  expect(lastChange(kit)).toContain("sum(amount) is widened to DOUBLE");
});

test("an added query and an added operator leave the others' state", async () => {
  const kit = await afterOneSale(totals({ total: sum("amount") }));
  const changed = defineJob("test", (job) => {
    const sales = job.readStream("sales", testSource(SALES));
    sales
      .dropDuplicates()
      .groupBy("shop")
      .agg({ total: sum("amount") })
      .writeStream("output", testSink(), { outputMode: "update" });
    sales.writeStream("copy", testSink());
  });
  await kit.restart(changed);
  for (const amount of [1, 1]) await kit.feed(sale(amount));
  kit.expect("output", [{ shop: 1, total: 6n }]);
  expect(kit.take("copy")).toHaveLength(2);
});

test("rows that wait in a join, and custom state, gain a column as null", async () => {
  const SCHEMAS = { left: "key INT, a INT, b INT", right: "key INT" };
  const query = (columns, state) => (left, right) =>
    left
      .join(right, "key")
      .select(...columns)
      .groupBy("key")
      .transformWithState({
        state,
        output: "text STRING",
        onRows: (_, [row], kept) => [{ text: JSON.stringify([row, (kept.value ??= { first: row.a })]) }],
      });
  const kit = await startKit(jobOf(SCHEMAS, query(["key", "a"], "first INT")));
  await kit.feed({ left: [{ key: 1, a: 2, b: 3 }], right: [{ key: 1 }] });
  await kit.restart(jobOf(SCHEMAS, query(["key", "b", "a"], "added STRING, first DOUBLE")));
  await kit.feed({ right: [{ key: 1 }] });
  expect(JSON.parse(kit.take("output")[1].text)).toEqual([
    { key: 1, b: null, a: 2 },
    { added: null, first: 2 },
  ]);
});

test.each([
  ["before-result", [{ shop: 1, total: 105n }]],
  ["before-commit", [{ shop: 1, total: 6n }]],
  ["after-commit", [{ shop: 1, total: 6n }]],
])("a batch cut off %s comes out wholly old or wholly new", async (crash, expected) => {
  const kit = await afterOneSale(totals({ total: sum("amount") }));
  await kit.feed(sale(1), { crash });
  await kit.restart(totals({ total: sum("amount") }, (sales) => sales.withColumn("amount", col("amount").times(100))));
  kit.expect("output", expected);
  await kit.feed(sale(0));
  kit.expect("output", expected);
});

test.each([
  ["a redefined aggregate", () => totals({ total: count() }), "it kept sum(amount), and would now keep count()"],
  [
    "a narrowed type",
    () => totals({ total: sum("amount") }, undefined, "shop INT, amount DECIMAL(5,2)"),
    "was over INT",
  ],
  [
    "another type of key",
    () => totals({ total: sum("amount") }, undefined, "shop STRING, amount INT"),
    "keys were INT",
  ],
  ["a removed aggregate", () => jobOf({ sales: SALES }, (sales) => sales), "no longer has it"],
])("%s is named before anything is written", async (_, changed, text) => {
  const original = totals({ total: sum("amount") });
  const kit = await afterOneSale(original);
  const refusal = await kit.restart(changed()).catch((error) => error);
  expect(refusal.message).toContain(text);
  expect(refusal.message).toContain("--reset-operator output/aggregate-1");

  await kit.restart(original);
  await kit.feed(sale(1));
  kit.expect("output", [{ shop: 1, total: 6n }]);
});

test("a reset drops the state of that operator alone, and only at the first start after the change", async () => {
  const deduplicated = (sales) => sales.dropDuplicates();
  const kit = await afterOneSale(totals({ total: sum("amount") }, deduplicated));
  await kit.feed(sale(9, 2));
  kit.take("output");
  const [changed, resetOperators] = [totals({ total: count() }, deduplicated), ["output/aggregate-1"]];
  await kit.restart(changed, { resetOperators });
  for (const amount of [5, 6]) await kit.feed(sale(amount));
  await kit.restart(changed, { resetOperators });
  await kit.feed(sale(7));
  expect(kit.take("output").map((row) => row.total)).toEqual([1n, 2n]);
  // Four sales seen, and one shop.
  expect(kit.status().queries[0].stateSize.keys).toBe(5);
});

test("a reset also drops state that only looks as if it fits, and a name that resets nothing is logged", async () => {
  const kit = await afterOneSale(totals({ total: sum("amount") }));
  const inCents = totals({ total: sum("amount") }, (sales) => sales.withColumn("amount", col("amount").times(100)));
  await kit.restart(inCents, { resetOperators: ["output/aggregate-1", "nonsense"] });
  await kit.feed(sale(1));
  kit.expect("output", [{ shop: 1, total: 100n }]);
  expect(kit.logs.filter((line) => line.includes("is not reset"))).toEqual([expect.stringMatching(/^nonsense/)]);
});

test("a new operator does not take the state of one like it, and a doubtful match is refused", async () => {
  const SCHEMAS = { a: "id INT", b: "id INT" };
  const kit = await startKit(jobOf(SCHEMAS, (a, b) => a.union(b.dropDuplicates())));
  await kit.feed({ b: [{ id: 1 }] });
  await kit.restart(jobOf(SCHEMAS, (a, b) => a.dropDuplicates().union(b.dropDuplicates())));
  await kit.feed({ b: [{ id: 1 }] });
  expect(kit.take("output")).toHaveLength(1);

  const split = (a, b) =>
    a.dropDuplicates().union(b.filter("id > 0").dropDuplicates()).union(b.filter("id < 0").dropDuplicates());
  await expect(kit.restart(jobOf(SCHEMAS, split))).rejects.toThrow("several operators could be it");
});

test("an added static table does not disturb the one that was there", async () => {
  const tables = { zoneTable: [{ zone: 1 }], shopTable: [{ shop: 1 }] };
  const SCHEMAS = { trips: "zone INT, shop INT", zoneTable: "zone INT" };
  const kit = await startKit(
    jobOf(SCHEMAS, (trips, zones) => trips.join(zones, "zone")),
    { tables },
  );
  await kit.restart(
    jobOf({ ...SCHEMAS, shopTable: "shop INT" }, (trips, zones, shops) =>
      trips.join(shops, "shop").join(zones, "zone"),
    ),
  );
  await kit.feed({ trips: [{ zone: 1, shop: 1 }] });
  expect(kit.take("output")).toHaveLength(1);
});

test("a tighter time bound in a join loses no window after it", async () => {
  const within = (minutes) =>
    jobOf({ ads: "ad INT, shown TIMESTAMP", clicks: "on_ad INT, clicked TIMESTAMP" }, (ads, clicks) =>
      ads
        .withWatermark("shown", 0)
        .join(
          clicks.withWatermark("clicked", 0),
          expr(`ad = on_ad AND clicked BETWEEN shown AND shown + INTERVAL ${minutes} MINUTES`),
        )
        .groupBy(window("shown", "10 minutes"))
        .count(),
    );
  const pairAt = (time) => ({
    ads: [{ ad: time, shown: minute(time) }],
    clicks: [{ on_ad: time, clicked: minute(time) }],
  });
  const kit = await startKit(within(30));
  for (const time of [1, 20]) await kit.feed(pairAt(time));
  await kit.restart(within(1));
  await kit.feed(pairAt(100));
  expect(
    kit
      .take("output")
      .map((row) => minuteOf(row.window_start))
      .sort(),
  ).toEqual([0, 20]);
});

test("a watermark on another column starts afresh", async () => {
  const by = (column) =>
    jobOf({ events: "a TIMESTAMP, b TIMESTAMP" }, (events) =>
      events.withWatermark(column, 0).groupBy(window(column, "1 minute")).count(),
    );
  const kit = await startKit(by("a"));
  await kit.feed({ events: [{ a: minute(100) }] });
  await kit.restart(by("b"), { resetOperators: ["output/aggregate-1"] });
  for (const time of [1, 2]) await kit.feed({ events: [{ b: minute(time) }] });
  expect(kit.take("output").map((row) => minuteOf(row.window_start))).toEqual([1]);
});
