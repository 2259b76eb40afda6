import { describe, expect, test } from "vitest";
import { col, count, expr, upper } from "../../src/index.js";
import { jobOf, minute, startKit } from "../support/kit.js";

describe("with a static table", () => {
  const SCHEMAS = { trips: "id INT, zone INT", zoneTable: "zone INT, borough STRING" };
  const joined = (how) => jobOf(SCHEMAS, (trips, zones) => trips.join(zones, "zone", how));
  const zoneTable = [
    { zone: 1, borough: "Queens" },
    { zone: 1, borough: "Bronx" },
    { zone: null, borough: "None" },
  ];
  const boroughsOf = (kit) => kit.take("output").map((row) => row.borough);

  test.each([
    ["inner", ["1 Queens", "1 Bronx"]],
    ["leftOuter", ["1 Queens", "1 Bronx", "2 null", "3 null"]],
    ["left_semi", ["1 undefined"]],
    ["anti", ["2 undefined", "3 undefined"]],
  ])("a join of the type %s", async (how, expected) => {
    const kit = await startKit(joined(how), { tables: { zoneTable } });
    await kit.feed({
      trips: [
        { id: 1, zone: 1 },
        { id: 2, zone: 2 },
        { id: 3, zone: null },
      ],
    });
    expect(kit.take("output").map((row) => `${row.id} ${row.borough}`)).toEqual(expected);
  });

  test("the table may be on the left, and be an aggregate", async () => {
    const job = jobOf(SCHEMAS, (trips, zones) =>
      zones.groupBy("zone").agg({ names: count() }).join(trips, "zone", "right"),
    );
    const kit = await startKit(job, { tables: { zoneTable } });
    await kit.feed({
      trips: [
        { id: 7, zone: 1 },
        { id: 8, zone: 2 },
      ],
    });
    kit.expect("output", [
      { zone: 1, names: 2n, id: 7 },
      { zone: 2, names: null, id: 8 },
    ]);
  });

  test("a replay sees the version that its plan saw, and later batches the new one", async () => {
    const tables = { zoneTable: [{ zone: 1, borough: "old" }] };
    const kit = await startKit(joined(), { tables });
    const { keys } = kit.status().queries[0].stateSize;
    await kit.feed({ trips: [{ zone: 1 }] }, { crash: "before-result" });
    tables.zoneTable = [{ zone: 1, borough: "new" }];
    await kit.restart();
    await kit.feed({ trips: [{ zone: 1 }] });
    expect(boroughsOf(kit)).toEqual(["old", "new"]);
    expect(kit.status().queries[0].stateSize.keys).toBe(keys);
  });

  test("a refresh brings a new version, and one that fails leaves the last", async () => {
    const tables = { zoneTable: [{ zone: 1, borough: "first" }] };
    const kit = await startKit(joined(), { tables });
    for (const borough of ["second", 3]) {
      tables.zoneTable = [{ zone: 1, borough }];
      await kit.feed({ trips: [{ zone: 1 }] });
      await kit.advance("1 hour");
    }
    await kit.feed({ trips: [{ zone: 1 }] });
    expect(boroughsOf(kit)).toEqual(["first", "second", "second"]);
    expect(kit.logs).toContainEqual(expect.stringContaining("could not be read again"));
  });

  test("a batch planned under other code waits for the table that the new code needs", async () => {
    const kit = await startKit(
      jobOf(SCHEMAS, (trips, zones) => trips.join(zones, "zone").select("id")),
      { tables: { zoneTable } },
    );
    await kit.feed({ trips: [{ id: 1, zone: 1 }] }, { crash: "before-result" });
    await kit.restart(
      jobOf(SCHEMAS, (trips, zones) => trips.join(zones.withColumn("borough", upper("borough")), "zone")),
    );
    expect(boroughsOf(kit)).toEqual(["QUEENS", "BRONX"]);
  });
});

describe("of two streams", () => {
  const SCHEMAS = { ads: "ad INT, shown TIMESTAMP", clicks: "ad INT, clicked TIMESTAMP" };
  const within = expr("a.ad = c.ad AND clicked BETWEEN shown AND shown + INTERVAL 10 MINUTES");
  const joined = (how) =>
    jobOf(SCHEMAS, (ads, clicks) =>
      ads.withWatermark("shown", 0).as("a").join(clicks.withWatermark("clicked", 0).as("c"), within, how),
    );

  test("time bounds free the state, and both sides' names stay where they are needed", async () => {
    const kit = await startKit(joined("full"));
    await kit.feed({
      ads: [
        { ad: 1, shown: minute(0) },
        { ad: 2, shown: minute(0) },
      ],
      clicks: [{ ad: 1, clicked: minute(5) }],
    });
    kit.expect("output", [{ "a.ad": 1, shown: minute(0), "c.ad": 1, clicked: minute(5) }]);

    const sizes = [];
    for (const time of [100, 200, 300]) {
      await kit.feed({ ads: [{ ad: time, shown: minute(time) }], clicks: [{ ad: time, clicked: minute(time) }] });
      sizes.push(kit.status().queries[0].stateSize.keys);
    }
    expect(kit.take("output").filter((row) => row.clicked === null)).toMatchObject([{ "a.ad": 2 }]);
    expect(new Set(sizes).size).toBe(1);
    expect(kit.logs.join()).not.toContain("for ever");
  });

  test("a stream joined with itself has each bad record once among the dead letters", async () => {
    const job = jobOf({ events: "value STRING" }, (raw) => {
      const events = raw.parseJson("id INT");
      return events.as("l").join(events.as("r"), col("l.id").eq(col("r.id")));
    });
    const kit = await startKit(job);
    await kit.feed({ events: [{ id: 1 }, "not json", { id: 1 }] });
    expect(kit.take("output")).toHaveLength(4);
    expect(await kit.deadLetters()).toHaveLength(1);
    expect(kit.logs.join()).toContain("can grow for ever");
  });

  test("one key with more pairs than are held at once", async () => {
    const kit = await startKit(
      jobOf({ left: "key INT", right: "key INT" }, (left, right) => left.join(right, "key", "semi")),
    );
    await kit.feed({ left: Array(120).fill({ key: 1 }) });
    await kit.feed({ right: Array(120).fill({ key: 1 }) });
    expect(kit.take("output")).toHaveLength(120);
  });
});

describe("terms that can fail", () => {
  const tables = { zoneTable: [1, 1, 1].map((zone, n) => ({ zone, n })) };
  const leftJoin = (condition) =>
    startKit(
      jobOf({ trips: "id INT, text STRING", zoneTable: "zone INT, n INT" }, (trips, zones) =>
        trips.join(zones, expr(condition), "left"),
      ),
      { tables },
    );

  test("a term about one side guards its key", async () => {
    const kit = await leftJoin("text RLIKE '^[0-9]+$' AND CAST(text AS INT) = zone");
    await kit.feed({ trips: [{ id: 1, text: "x" }] });
    kit.expect("output", [{ id: 1, text: "x", zone: null, n: null }]);
    expect(await kit.deadLetters()).toEqual([]);
  });

  test("a row that fails with many others is one dead letter, and is not written as unmatched", async () => {
    const kit = await leftJoin("id = zone AND CAST(text AS INT) > n");
    await kit.feed({ trips: [{ id: 1, text: "x" }] });
    kit.expect("output", []);
    expect(await kit.deadLetters()).toHaveLength(1);
  });
});

test("in complete mode a batch that changes no group still writes them all, after a table was read again", async () => {
  const query = (trips, zones) => trips.filter("zone > 0").groupBy("zone").count().join(zones, "zone");
  const job = jobOf({ trips: "zone INT", zoneTable: "zone INT" }, query, { outputMode: "complete" });
  const kit = await startKit(job, { tables: { zoneTable: [{ zone: 1 }] } });
  await kit.feed({ trips: [{ zone: 1 }] });
  await kit.restart();
  kit.take("output");
  await kit.feed({ trips: [{ zone: 0 }] });
  kit.expect("output", [{ zone: 1, count: 1n }]);
});
