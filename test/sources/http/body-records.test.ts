import fc from "fast-check";
import { expect, test } from "vitest";
import { frameOfBody, MAX_RECORDS } from "../../../src/sources/http/body-records.js";
import { RefusedRequest } from "../../../src/sources/http/replies.js";
import { lineReader } from "../../../src/sources/line-frames.js";
import { fuzzRuns, mutations } from "../../support/fuzz.js";

function recordsOf(body) {
  const frame = frameOfBody(Buffer.from(body));
  const read = lineReader().read([{ ...frame, receivedAtMs: 0, payload: Buffer.concat(frame.payload) }], []);
  return Array.from({ length: frame.records }, (_, row) => read.describe(row).bytes.toString());
}

function attempt(work) {
  try {
    return work();
  } catch (error) {
    if (error instanceof SyntaxError || error instanceof RefusedRequest) return error;
    throw error;
  }
}

test.each([
  ["nothing", "", []],
  ["blank lines", " \r\n\n", []],
  ["NDJSON with a BOM, CRLF and blank lines", '\ufeff{"a":1}\r\n\r\n \t\n{"a":2}\r\n', ['{"a":1}', '{"a":2}']],
  ["a pretty-printed object", '{\n  "a": [\n{"b":1}\n]\n}\n', ['{\n  "a": [\n{"b":1}\n]\n}']],
  ["several pretty-printed objects", '{\n "a": 1\n}\n{\n "a": 2\n}', ['{\n "a": 1\n}', '{\n "a": 2\n}']],
  ["objects whose line feeds curl dropped", '{"a":"}{"}{"a":2}', ['{"a":"}{"}', '{"a":2}']],
  ["a pretty-printed object that was cut", '{\n  "a": [\n    {"b":1}\n', ['{\n  "a": [\n    {"b":1}']],
  ["an array with a bad element", '\ufeff [{"a":"],"},\n {"a":}, 3]\n', ['{"a":"],"}', '{"a":}', "3"]],
  ["lines that end in CR", '{"a":1}\r{"a":2}\r', ['{"a":1}', '{"a":2}']],
  ["pretty-printed objects after empty ones", '{}\n{}\n{\n "a": 1\n}', ["{}", "{}", '{\n "a": 1\n}']],
  ["an empty array", "[]", []],
  ["bad lines that enclose a good one", '{"a":1,\n{"b":2}\n"c":3}', ['{"a":1,', '{"b":2}', '"c":3}']],
])("finds the records of %s", (_, body, expected) => {
  expect(recordsOf(body)).toEqual(expected);
});

test.each(["oops", "{", '{"a":', '{"a":"x', '{"a":1}}', "}", "[INFO] started", "[1,2]", "[oops", '"'])(
  "the bad line %s does not harm its neighbours, wherever it stands",
  (bad) => {
    for (const place of [0, 1, 2]) {
      const lines = ['{"a":1}', '{"a":2}'].toSpliced(place, 0, bad);
      expect(recordsOf(lines.join("\n"))).toEqual(lines);
    }
  },
);

test.each([
  "[",
  '[{"a":1}',
  '[{"a":1},]',
  '[{"a":1}] x',
  '[{"a":1} {"a":2}]',
  '[\n{"a":1},\n{"a":2}\n',
  '[{"a":1},\n{"a":2}',
  '[{"a":1}\n{"a":2}]',
  '[{"a":1}]\n[{"a":2}]',
])("refuses the broken array %j", (body) => {
  expect(() => recordsOf(body)).toThrow(/not one whole JSON array/);
});

test("any objects come back the same from every layout", () => {
  const objects = fc.array(fc.dictionary(fc.string(), fc.jsonValue({ maxDepth: 3, stringUnit: "binary" })), {
    maxLength: 4,
  });
  const property = fc.property(objects, fc.constantFrom(0, 2), (values, indent) => {
    const expected = values.map((value) => JSON.stringify(value));
    const pretty = values.map((value) => JSON.stringify(value, null, indent));
    for (const body of [expected.join("\r\n"), pretty.join("\n"), JSON.stringify(values, null, indent)]) {
      expect(recordsOf(body).map((record) => JSON.stringify(JSON.parse(record)))).toEqual(expected);
    }
  });
  fc.assert(property, fuzzRuns(200));
});

test("bounds the number of records", () => {
  expect(() => frameOfBody(Buffer.alloc(2 * MAX_RECORDS + 1, "1\n"))).toThrow(/at most 250000 records/);
});

test("a byte that is not UTF-8 leaves pretty-printed objects whole", () => {
  expect(recordsOf(Buffer.from('{\n"a":"\xe9"\n}\n{\n"a":2\n}', "latin1"))).toEqual([
    '{\n"a":"\ufffd"\n}',
    '{\n"a":2\n}',
  ]);
});

test.each(["\ufeff{}", "{}"])("refuses %j in UTF-16 by name", (text) => {
  for (const body of [Buffer.from(text, "utf16le"), Buffer.from(text, "utf16le").swap16()]) {
    expect(() => recordsOf(body)).toThrow("UTF-16");
  }
});

test("a damaged body is refused, or its records hold all of it and agree with JSON.parse", () => {
  const objects = fc.array(fc.dictionary(fc.string(), fc.jsonValue({ maxDepth: 2 }), { maxKeys: 3 }), { maxLength: 3 });
  const layouts = fc.constantFrom(
    (values) => JSON.stringify(values),
    (values) => JSON.stringify(values, null, 1),
    (values) => values.map((value) => JSON.stringify(value)).join("\n"),
    (values) => values.map((value) => JSON.stringify(value, null, 1)).join("\n"),
  );
  const substance = (text) => text.replace(/[\s,[\]]/g, "");
  const property = fc.property(objects, layouts, mutations([...'{}[]",:\\\r\n ', "}{"]), (values, layOut, mutate) => {
    const body = mutate(layOut(values));
    const whole = attempt(() => JSON.parse(body));
    const records = attempt(() => recordsOf(body));
    if (records instanceof RefusedRequest) return void expect(whole).toBeInstanceOf(SyntaxError);
    expect(substance(records.join(" "))).toBe(substance(String(body)));
    if (whole instanceof SyntaxError) return;
    expect(records.map((record) => JSON.parse(record))).toEqual(Array.isArray(whole) ? whole : [whole]);
  });
  fc.assert(property, fuzzRuns(400));
});
