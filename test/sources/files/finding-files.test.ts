import { appendFileSync, rmSync, symlinkSync } from "node:fs";
import path from "node:path";
import { pathToFileURL } from "node:url";
import { describe, expect, test } from "vitest";
import { fileSource } from "../../../src/sources/files/file-source.js";
import { nodeDisk } from "../../../src/storage/node-disk.js";
import { scratchFolder } from "../../support/scratch.js";
import { put, refusal, run, watch } from "./file-support.js";

describe("the path", () => {
  const names = ["a (1).txt", "b.log", "p-2/c.txt", "p-10/deep/d.txt", "[x]/e.txt"];
  const skipped = [".a.txt", "_SUCCESS", "_temporary/f.txt", "p-2/.g/h.txt", "i.txt.tmp", "j.crdownload", "k.txt~"];

  test.each([
    ["", ["[x]/e.txt", "a (1).txt", "b.log", "p-2/c.txt", "p-10/deep/d.txt"]],
    ["*.txt", ["a (1).txt"]],
    ["* (1).{txt,log}", ["a (1).txt"]],
    ["**/*.txt", ["[x]/e.txt", "a (1).txt", "p-2/c.txt", "p-10/deep/d.txt"]],
    ["p-*", ["p-2/c.txt", "p-10/deep/d.txt"]],
    ["p-?/*.txt", ["p-2/c.txt"]],
    ["{p-10/deep,p-2}/d.txt", ["p-10/deep/d.txt"]],
    ["[x]/*.txt", ["[x]/e.txt"]],
    ["_temporary", ["_temporary/f.txt"]],
    ["i.txt.tmp", ["i.txt.tmp"]],
    ["*.none", []],
  ])('"%s" takes its files in order', async (pattern, expected) => {
    const folder = scratchFolder();
    for (const name of [...names, ...skipped]) put(folder, name, name);
    const { rows } = await run({ path: path.join(folder, pattern), format: "text" });
    expect(rows.map((row) => row.value)).toEqual(expected);
  });

  test("may be a file: URL, and a link to a folder is not followed", async () => {
    const folder = scratchFolder();
    put(folder, "a", "a");
    symlinkSync(folder, path.join(folder, "loop"));
    const { rows, warnings } = await run({ path: pathToFileURL(folder).href, format: "text" });
    expect([rows, warnings]).toEqual([[{ value: "a" }], [expect.stringMatching(/loop is a link to a folder/)]]);
  });

  test("must exist in a bounded run, and if it names a file that was never read", async () => {
    const folder = scratchFolder();
    const missing = refusal("SOURCE_UNUSABLE", /does not exist/);
    await expect(run({ path: path.join(folder, "in"), format: "text" })).rejects.toMatchObject(missing);
    const options = { path: path.join(folder, "a.txt"), format: "text" };
    await expect(watch(options)).rejects.toMatchObject(missing);
    put(folder, "a.txt", "a");
    const { frames } = await run(options);
    rmSync(options.path);
    expect((await watch(options, { frames })).lag).toEqual({ "": 0 });
  });
});

describe("watching", () => {
  test("waits for a folder, and takes each file once it has stopped changing", async () => {
    const folder = path.join(scratchFolder(), "in");
    const harness = await watch({ path: folder, format: "text", pollInterval: "1 second", settleTime: "2 seconds" });
    expect(harness.log.lines).toMatchObject([{ level: "warn", message: expect.stringMatching(/does not exist/) }]);
    const slow = put(folder, "a", "sl");
    put(folder, "b", "quick");
    await harness.polls(2);
    expect([await harness.values(), harness.lag]).toEqual([[], { "": null }]);
    appendFileSync(slow, "ow\n");
    await harness.polls(2);
    expect(await harness.values()).toEqual(["quick"]);
    await harness.polls(5);
    expect([await harness.values(), harness.lag]).toEqual([["quick", "slow"], { "": 0 }]);
    appendFileSync(slow, "more\n");
    await harness.polls(5);
    expect(await harness.values()).toEqual(["quick", "slow", "more"]);
  });

  test.each([-3_600_000, 3_600_000])("a file settles in its usual time when the clock jumps by %i ms", async (byMs) => {
    const folder = scratchFolder();
    put(folder, "a", "x");
    const harness = await watch({ path: folder, format: "text", pollInterval: "1 second", settleTime: "3 seconds" });
    harness.jumpClock(byMs);
    await harness.polls(2);
    expect(await harness.values()).toEqual([]);
    await harness.polls(1);
    expect(await harness.values()).toEqual(["x"]);
  });

  test("a bounded run does not wait for a clock that was set back", async () => {
    const file = put(scratchFolder(), "a", "x");
    appendFileSync(file, "y");
    const harness = await watch({ path: file, format: "text", settleTime: "1 minute" }, { bounded: true });
    harness.jumpClock(-3_600_000);
    await harness.polls(1);
    expect(await harness.values()).toEqual(["xy"]);
  });

  test("an idle poll checks only some of many finished files, and comes round to all", async () => {
    const folder = scratchFolder();
    for (let i = 0; i < 300; i++) put(folder, `f${i}`, "x\n");
    let stats = 0;
    const disk = { ...nodeDisk, stat: (file) => (stats++, nodeDisk.stat(file)) };
    const harness = await watch({ path: folder, format: "text" }, { disk });
    await harness.polls(2);
    stats = 0;
    await harness.polls(1);
    expect(stats).toBeLessThan(110);
    put(folder, "f250", "x\ny\n");
    await harness.polls(4);
    expect((await harness.values()).slice(300)).toEqual(["y"]);
  });

  test("a bounded run waits for a fresh file, and leaves one that comes later", async () => {
    const folder = scratchFolder();
    appendFileSync(path.join(folder, "a"), "first");
    put(folder, "b", "second");
    const harness = await watch({ path: folder, format: "text", settleTime: "1 minute" }, { bounded: true });
    expect(await harness.values()).toEqual([]);
    put(folder, "c", "late");
    await harness.polls(1);
    await harness.done;
    expect(await harness.values()).toEqual(["first", "second"]);
  });

  test("a bounded run gives up on a file that never stops changing", async () => {
    const file = put(scratchFolder(), "a", "x\n");
    const waitForRoom = async () => appendFileSync(file, "x\n");
    const running = run({ path: file, format: "text", settleTime: 0 }, { waitForRoom });
    await expect(running).rejects.toMatchObject(refusal("INPUT_CHANGED", /is still being written/));
  });
});

test.each([
  [{ format: "cvs" }, /format cannot be "cvs"/],
  [{ path: ["a"] }, /path is not a string/],
  [{ schema: undefined }, /needs a schema/],
  [{ format: "text" }, /takes no schema/],
  [{ schema: "tags ARRAY<INT>" }, /CSV cannot hold/],
  [{ delimiter: "||" }, /one ASCII character/],
  [{ header: "true" }, /true or false/],
  [{ format: "json", header: false }, /options of CSV/],
  [{ pollInterval: 0 }, /pollInterval is 0/],
  [{ onRewrite: "ignore" }, /onRewrite cannot be/],
  [{ delimeter: ";" }, /Did you mean "delimiter"/],
])("refuses the options %j", (options, message) => {
  expect(() => fileSource({ path: "in", format: "csv", schema: "id INT", ...options })).toThrow(message);
});
