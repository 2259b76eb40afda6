import { describe, expect, it } from "vitest";
import { t } from "../../../src/columns/t.js";
import { tableOfRows } from "../../../src/columns/values.js";
import { csvHeader, csvRowFormatter } from "../../../src/formats/csv/csv-encoder.js";

const STYLE = { delimiter: ",", escapeFormulas: true };

function lineOf(shape, row, style = STYLE) {
  return csvRowFormatter(tableOfRows(t.struct(shape).fields, [row]), style)(0);
}

describe("the CSV encoder", () => {
  it.each([
    [null, ""],
    ["", '""'],
    ["a b", "a b"],
    [" a", '" a"'],
    ["\uFEFFa", '"\uFEFFa"'],
    ['a"b', '"a""b"'],
    ["a,b", '"a,b"'],
    ["a\rb", '"a\rb"'],
    ["=SUM(A1,A2)", `"'=SUM(A1,A2)"`],
    ["@cmd", "'@cmd"],
    ["-1+2", "'-1+2"],
    ["+1\n=2", `"'+1\n=2"`],
    ["\t=1", "'\t=1"],
    ["-73.98", "-73.98"],
    ["+1e-5", "+1e-5"],
    ["a=b", "a=b"],
  ])("writes the string %j as %j", (text, cell) => {
    expect(lineOf({ text: t.string }, { text })).toBe(cell);
  });

  it("writes other types as text, quoted where they hold the delimiter", () => {
    const shape = { rate: t.double, at: t.timestamp, bytes: t.binary, tags: t.array(t.string) };
    const row = { rate: -1.5, at: new Date(0), bytes: new Uint8Array(0), tags: ["a", "b"] };
    expect(lineOf(shape, row)).toBe('-1.5,1970-01-01T00:00:00.000Z,"","[""a"",""b""]"');
    expect(lineOf({ rate: t.double, id: t.int }, { rate: 1.5, id: 2 }, { ...STYLE, delimiter: "." })).toBe('"1.5".2');
  });

  it("treats column names as string cells", () => {
    expect(csvHeader(t.struct({ "a,b": t.int, "=c": t.int }).fields, STYLE)).toBe(`"a,b",'=c`);
  });
});
