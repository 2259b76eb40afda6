import { expect, test, vi } from "vitest";
import { t } from "../../../src/columns/t.js";
import { tableOfRows } from "../../../src/columns/values.js";
import { consoleSink } from "../../../src/sinks/console/console-sink.js";

const schema = t.struct({ id: t.bigint, note: t.string }).fields;

/** The lines that one batch prints, after its banner. Each row comes as a table of its own. */
async function print(options, notes, failure = undefined) {
  const writer = await consoleSink(options).open({ schema, writer: { queryName: "notes" } });
  let printed = "";
  const write = vi.spyOn(process.stdout, "write").mockImplementation((text, done) => {
    printed += text;
    done(failure);
    if (failure) process.stdout.emit("error", failure);
  });
  const tables = () => notes.map((note, id) => tableOfRows(schema, [{ id, note }]));
  await writer.commit({ batch: 7, tables }).finally(() => write.mockRestore());
  const lines = printed.trimEnd().split("\n");
  expect(lines.slice(0, 3)).toEqual(["-".repeat(43), "Batch: 7 (notes)", "-".repeat(43)]);
  return lines.slice(3);
}

test("prints a table like Spark's", async () => {
  expect(await print(undefined, ["abcdefghijklmnopqrstuvwxyz", null, "日本"])).toEqual([
    "+---+--------------------+",
    "| id|                note|",
    "+---+--------------------+",
    "|  0|abcdefghijklmnopq...|",
    "|  1|                NULL|",
    "|  2|                日本|",
    "+---+--------------------+",
  ]);
});

test("says when rows are left out, and only then", async () => {
  expect((await print({ numRows: 1 }, ["a", "b"])).slice(3)).toEqual([
    "|  0|   a|",
    "+---+----+",
    "only showing top 1 row",
  ]);
  expect((await print({ numRows: 2 }, ["a", "b"])).at(-1)).toBe("+---+----+");
  expect(await print({}, [])).toEqual(["+---+----+", "| id|note|", "+---+----+", "+---+----+"]);
});

test("cuts between characters, and escapes those that could drive a terminal", async () => {
  expect((await print({ truncate: 5 }, ["😀".repeat(6)]))[3]).toBe("|  0|😀😀...|");
  expect((await print({ truncate: false }, ["a\n\x1b[2J\x9b\u202e"]))[3]).toBe(
    "|0  |a\\u000a\\u001b[2J\\u009b\\u202e|",
  );
});

test("a closed pipe stops the job", async () => {
  await expect(print({}, ["a"], new Error("write EPIPE"))).rejects.toMatchObject({ code: "SINK_UNUSABLE" });
});

test("checks its options", () => {
  expect(() => consoleSink({ numrows: 1 })).toThrow(/Did you mean "numRows"/);
  expect(() => consoleSink({ truncate: "no" })).toThrow(/truncate is no/);
});
