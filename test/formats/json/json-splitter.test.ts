import fc from "fast-check";
import { expect, test } from "vitest";
import { JsonSplitter, JsonStructureError } from "../../../src/formats/json/json-splitter.js";
import { fuzzRuns } from "../../support/fuzz.js";

function split(text, layout, chunkBytes) {
  const bytes = Buffer.from(text);
  const records = [];
  const splitter = new JsonSplitter(
    (start, end, line) => records.push([bytes.toString("utf8", start, end), line]),
    layout,
  );
  for (let at = 0; at < bytes.length; at += chunkBytes) splitter.push(bytes.subarray(at, at + chunkBytes));
  splitter.end();
  return records;
}

test.each([
  ["array", "[", ",", "] \n"],
  ["values", "", " ", ""],
])("finds each record and its line in the %s layout, wherever the chunks end", (layout, open, separator, close) => {
  const values = fc.oneof(fc.jsonValue({ maxDepth: 3 }), fc.constantFrom("\\", { '"]': ["\\\\", "}é"] }));
  const items = fc.array(fc.tuple(fc.constantFrom("", "\n", " \r\n\t"), values, fc.constantFrom(0, 2)));
  const property = fc.property(items, fc.boolean(), fc.integer({ min: 1, max: 40 }), (items, hasMark, chunkBytes) => {
    let text = (hasMark ? "\ufeff" : "") + open;
    const expected = items.map(([space, value, indent], index) => {
      text += (index > 0 ? separator : "") + space;
      const record = [JSON.stringify(value, null, indent), text.split("\n").length];
      text += record[0];
      return record;
    });
    expect(split(text + close, layout, chunkBytes)).toEqual(expected);
  });
  fc.assert(property, fuzzRuns(300));
});

test("values need nothing between them, and blank input has none", () => {
  expect(split('{}[1]"a"2{}', "values", 3).map(([text]) => text)).toEqual(["{}", "[1]", '"a"', "2", "{}"]);
  expect(split(" \n", "array", 1)).toEqual([]);
});

test.each([
  ["array", "{}", 'expected "[" but found "{"', 0, 1],
  ["array", "[{}\n{}]", 'expected "," or "]" but found "{"', 4, 2],
  ["array", "[1 2]", 'expected "," or "]" but found "2"', 3, 1],
  ["array", "[{},]", 'expected a value but found "]"', 4, 1],
  ["array", "[,1]", 'expected a value but found ","', 1, 1],
  ["array", "[{}]\n[]", "text follows the array", 5, 2],
  ["array", "[{},1", 'the array has no closing "]"', 5, 1],
  ["array", '[\n{"a":"}]\n', "the input ends inside the value that starts", 2, 2],
  ["values", "{},{}", 'expected a value but found ","', 2, 1],
  ["values", "{}}", 'expected a value but found "}"', 2, 1],
  ["values", Buffer.of(0xef, 0xbb, 0x7b, 0x7d), "unexpected byte 0xef", 0, 1],
])("the %s layout refuses %j", (layout, text, problem, offset, line) => {
  for (const chunkBytes of [1, 100]) {
    const message = `${problem} at line ${line} (byte ${offset})`;
    expect(() => split(text, layout, chunkBytes)).toThrow(JsonStructureError);
    expect(() => split(text, layout, chunkBytes)).toThrow(expect.objectContaining({ message, offset, line }));
  }
});
