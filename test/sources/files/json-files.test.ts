import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { expect, test } from "vitest";
import { letters, readContent, refusal } from "./file-support.js";

const options = { format: "json", schema: "id INT, name STRING" };
const readJson = (content, more = {}) => readContent(content, { ...options, ...more });
const ids = ({ rows }) => rows.map((row) => row.id);

const STYLES = {
  lines: (rows) => rows.map((row) => JSON.stringify(row)).join("\n"),
  "lines from Windows": (rows) => `\ufeff${rows.map((row) => `${JSON.stringify(row)}\r\n \r\n`).join("")}`,
  array: (rows) => JSON.stringify(rows),
  "array of lines": (rows) => `[\n${rows.map((row) => JSON.stringify(row)).join(",\n")}\n]\n`,
  "pretty array": (rows) => `\ufeff${JSON.stringify(rows, null, 2)}`,
  "pretty objects": (rows) => rows.map((row) => JSON.stringify(row, null, "\t")).join("\n"),
  "objects on one line": (rows) => rows.map((row) => JSON.stringify(row)).join(""),
};

test.each(Object.keys(STYLES))("reads %s, wherever frames end", async (style) => {
  const name = fc.string({ unit: fc.constantFrom(...'a"\\\n{}[],é') });
  const records = fc.array(fc.record({ id: fc.integer(), name }), { minLength: 1 });
  const property = fc.asyncProperty(records, fc.integer({ min: 1, max: 90 }), async (rows, frameBytes) => {
    const content = STYLES[style](rows);
    const result = await readJson(frameBytes % 4 === 0 ? gzipSync(content) : content, { frameBytes });
    expect([result.rows, result.deadLetters]).toEqual([rows, []]);
  });
  await fc.assert(property, { seed: 3, numRuns: 15 });
});

const BAD_LINES = [
  "{",
  "[",
  "]",
  '{"id":',
  '{"id":1,"name":"cut',
  "[INFO] start",
  '[{"id":9}',
  '[{"id":9}]',
  "[]",
  "x",
];

test.each(BAD_LINES)("the bad line %s harms no neighbour", async (bad) => {
  for (const good of [['{"id":1}'], ['{"id":1}', '{"id":2}'], ['{"id":1}', '{"id":2}', '{"id":3}']]) {
    for (let at = 0; at <= good.length; at++) {
      const result = await readJson(`${good.toSpliced(at, 0, bad).join("\n")}\n`);
      expect([ids(result), letters(result)]).toEqual([good.map((_, i) => i + 1), [[at + 1, bad]]]);
    }
  }
});

test("a bad line far into a large file, or a file of nothing else, gives dead letters", async () => {
  const large = await readJson(`{"id":0}{"id":0}\n${'{"id":1}\n'.repeat(40_000)}{"id":\n{"id":2}\n`);
  expect([large.table.length, letters(large).map(([line]) => line)]).toEqual([40_003, [1, 40_002]]);
  expect(letters(await readJson('{"id":1\n{"id":2\n'))).toHaveLength(2);
});

test("names the line of a bad element", async () => {
  const result = await readJson('[\n  {"id": 1},\n  {\n    "id": "x"\n  },\n  7,\n  {"id": 2}\n]', { frameBytes: 8 });
  expect(ids(result)).toEqual([1, 2]);
  expect(letters(result)).toEqual([
    [3, '{\n    "id": "x"\n  }'],
    [6, "7"],
  ]);
});

test.each([
  ["a missing comma", '[\n {"id":1},\n {"id":2}\n {"id":3}\n]', /expected "," or "]" but found .* at line 4\./],
  ["no closing bracket", '[{"id":1},\n{"id":2},\n{"id":3},', /no closing "]" at line 3/],
  ["a comment above it", '// note\n[\n  {"id":1},\n  {"id":2}\n]', /expected "\[" but found "\/" at line 1/],
  ["a cut-off object", '{\n "id": 1\n}\n{\n "id"', /ends inside the value that starts at line 4/],
  ["keys in another case", '{"ID":1,"name":"a"}', /key "ID" differs from the column "id"/],
  ["wrapped records", '{"data":[{"id":1}]}', /none of the schema's columns .* keys are: data/],
])("refuses a file with %s", async (_, content, message) => {
  const reading = readJson(content, { frameBytes: 16, maxRecordBytes: 256 });
  await expect(reading).rejects.toMatchObject(refusal("INPUT_UNREADABLE", message));
});

test("text gives every line, and keeps one that is not UTF-8 as a dead letter", async () => {
  const content = Buffer.from('\xef\xbb\xbfa\r\n\n"b\rcaf\xe9\n c ', "latin1");
  for (const frameBytes of [1, 2, 3, 100]) {
    const result = await readContent(content, { format: "text", frameBytes });
    expect(result.rows.map((row) => row.value)).toEqual(["a", "", '"b', " c "]);
    expect(letters(result)).toEqual([[4, "caf\ufffd"]]);
  }
});
