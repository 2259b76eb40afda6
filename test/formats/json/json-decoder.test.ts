import { readFileSync } from "node:fs";
import path from "node:path";
import { describe, expect, test } from "vitest";
import { t } from "../../../src/columns/t.js";
import { rowsOf } from "../../../src/columns/values.js";
import { parseDdlSchema } from "../../../src/formats/ddl.js";
import { jsonDecoder } from "../../../src/formats/json/json-decoder.js";
import { MAX_JSON_DEPTH } from "../../../src/formats/json/json-scanner.js";
import { duckdb } from "../../support/duckdb.js";
import { hasPublicData, PUBLIC_DATA, scratchFolder } from "../../support/scratch.js";
import { decodeJson, inputOf } from "./decode-json.js";

const decodeValue = (type, text) => decodeJson(`a ${type}`, [`{"a":${text}}`])[0];

describe("values", () => {
  test.each([
    ["BIGINT", "9223372036854775807", 2n ** 63n - 1n],
    ["BIGINT", '"-9007199254740993"', -9007199254740993n],
    ["DOUBLE", '"12.5"', 12.5],
    ["DOUBLE", '"NaN"', NaN],
    ["DOUBLE", '""', null],
    ["BOOLEAN", '"TRUE"', true],
    ["DECIMAL(5,2)", "1.005", "1.01"],
    ["STRING", "1.50e+2", "1.50e+2"],
    ["STRING", '{ "b": [1, "\\n"] }', '{ "b": [1, "\\n"] }'],
    ["STRING", '""', ""],
    ["STRING", '"\\ud83d\\uDE00 \\ud83d \\/"', "😀 \ufffd /"],
    ["BINARY", '"\\/wA="', Buffer.of(0xff, 0)],
    ["TIMESTAMP", "1451854955.25", new Date("2016-01-03T21:02:35.250Z")],
    ["TIMESTAMP", "253402300799", new Date("9999-12-31T23:59:59Z")],
    ["MAP<INT, INT>", '{"1":"wrong","01":2}', new Map([[1, 2]])],
    ["MAP<DATE, INT>", '{"2016-01-03":1}', new Map([["2016-01-03", 1]])],
    ["MAP<STRING, INT>", '{"\\ud800":1,"\\ud801":2}', new Map([["\ufffd", 2]])],
  ])("%s reads %s", (type, text, value) => {
    expect(decodeValue(type, text)).toEqual({ a: value });
  });

  test("the last of a repeated key wins, even after a wrong value", () => {
    const records = ['{"a":"x","b":["y"],"\\u0061":1,"b":[2]}', '{"a":1,"a":null}', '{"a":1,"a":"x"}'];
    expect(decodeJson("a INT, b ARRAY<INT>", records)).toEqual([
      { a: 1, b: [2] },
      { a: null, b: null },
      expect.stringContaining('cannot hold "x"'),
    ]);
  });

  test("a large map drops repeated keys", () => {
    const members = Array.from({ length: 100 }, (_, i) => `"key${i % 99}":${i}`);
    expect([...decodeValue("MAP<STRING, INT>", `{${members}}`).a]).toEqual(Object.entries(JSON.parse(`{${members}}`)));
  });

  test("keys match exactly, and a byte order mark is skipped", () => {
    expect(decodeJson("ab INT", ['{"AB":1,"a":2,"abc":3}', '\ufeff{"ab":4}'])).toEqual([{ ab: null }, { ab: 4 }]);
  });

  test("any text can be a field's name", () => {
    const names = ["", '":', "*/ throw 1; /*", "${a}`", "\n", "\0", "\u2028", "__proto__", "constructor"];
    const row = Object.fromEntries(names.map((name, index) => [name, index]));
    const fields = names.map((name) => ({ name, type: t.int }));
    expect(decodeJson(fields, [JSON.stringify(row)]).map(Object.entries)).toEqual([Object.entries(row)]);
  });

  test("a schema may be very wide", () => {
    const row = Object.fromEntries(Array.from({ length: 2000 }, (_, index) => [`column_${index}`, index]));
    const fields = Object.keys(row).map((name) => ({ name, type: t.int }));
    expect(decodeJson(fields.reverse(), [JSON.stringify(row)])).toEqual([row]);
  });
});

describe("failures", () => {
  test.each([
    ["INT", "1.5", '"a" is INT, and cannot hold 1.5: expected a whole number from'],
    ["INT", "true", '"a" is INT, and cannot hold true'],
    ["BOOLEAN", "1", "expected true or false"],
    ["DATE", '""', 'cannot hold "": expected a real date'],
    ["DECIMAL(5,2)", "1000", "at most 3 digits before the point"],
    ["BINARY", '"a b="', "expected base64"],
    ["TIMESTAMP", "1451854955000", "read milliseconds as BIGINT"],
    ["ARRAY<STRUCT<b: INT>>", '[{"b":[1,\n  2]}]', '"a[].b" is INT, and cannot hold [1, 2]'],
    ["MAP<INT, INT>", '{"":1}', '"a.key" is INT, and cannot hold ""'],
    ["STRUCT<b: INT>", "[]", "expected an object"],
    ["INT", `"${"é".repeat(100)}"`, `cannot hold "${"é".repeat(29)}...: expected`],
  ])("%s refuses %s", (type, text, reason) => {
    expect(decodeValue(type, text)).toContain(reason);
  });

  test.each([
    [" ", "the record is empty"],
    ["null", "a record must be a JSON object, not null"],
    ["[{}]", "a record must be a JSON object, not [{}]"],
    ['{"a":1', 'invalid JSON at byte 6: expected "," or "}" but the record ends'],
    ['{"a":"1', "invalid JSON at byte 7: expected a closing quote but the record ends"],
    ['{"a":"x",}', 'invalid JSON at byte 9: expected a key but found "}"'],
    ['{"a":01}', 'invalid JSON at byte 6: expected "," or "}" but found "1"'],
    ["{}{}", 'invalid JSON at byte 2: expected the end of the record but found "{"'],
    ["{}\0", "invalid JSON at byte 2: expected the end of the record but found byte 0x00"],
    ['{"b":"\\x"}', "invalid JSON at byte 6: a bad escape"],
    ['{"b":"\n"}', "invalid JSON at byte 6: a control character that is not escaped"],
    [Buffer.from('{"b":"\xff"}', "latin1"), "invalid JSON at byte 6: text that is not UTF-8"],
  ])("%j fails alone", (record, reason) => {
    const [before, failed, , after] = decodeJson("a INT", ['{"a":1}', record, '"}', '{"a":2}']);
    expect([before, failed, after]).toEqual([{ a: 1 }, reason, { a: 2 }]);
  });

  test("deep nesting is read up to the limit, and fails past it", () => {
    const nested = (depth) => `{"a":1,"b":${"[".repeat(depth)}${"]".repeat(depth)}}`;
    expect(decodeJson("a INT", [nested(MAX_JSON_DEPTH - 1), nested(MAX_JSON_DEPTH + 1)])).toEqual([
      { a: 1 },
      expect.stringContaining("nesting more than 100000 deep"),
    ]);
  });
});

describe("memory", () => {
  function viewsOf(value) {
    if (ArrayBuffer.isView(value)) return [value];
    return typeof value === "object" && value !== null ? Object.values(value).flatMap(viewsOf) : [];
  }

  test("each table owns buffers of about its size, which can be transferred", () => {
    const decode = jsonDecoder(parseDdlSchema("a STRING, b ARRAY<STRING>, c MAP<STRING, BIGINT>, d BOOLEAN"));
    for (const [length, size] of [
      [300, 200],
      [0, 0],
      [500, 1],
      [3, 50_000],
    ]) {
      const row = { a: "x".repeat(size), b: ["y"], c: null, d: true };
      const input = inputOf(Array(length).fill(JSON.stringify(row)));
      const original = Buffer.from(input.data);
      const { table } = decode(input);
      const views = viewsOf(table);
      for (const view of views) expect(view.buffer.byteLength).toBeLessThanOrEqual(1.25 * view.byteLength + 64);
      const moved = structuredClone(table, { transfer: views.map((view) => view.buffer) });
      expect(rowsOf(moved)).toEqual(Array(length).fill(row));
      expect(input.data.equals(original)).toBe(true);
    }
  });

  test("records may come in any order, with gaps and repeats", () => {
    const data = Buffer.from('--{"a":1}--{"a":2}');
    const input = { data, starts: Int32Array.of(11, 2, 11, 2), ends: Int32Array.of(18, 9, 18, 9) };
    expect(rowsOf(jsonDecoder(parseDdlSchema("a INT"))(input).table).map((row) => row.a)).toEqual([2, 1, 2, 1]);
  });

  test("a record may be larger than the usual buffer", () => {
    const text = "x".repeat(9 * 1024 * 1024);
    const rows = decodeJson("a STRING", ['{"a":"y"}', `{"a":"${text}"}`, `{"a":"${text}`, '{"a":"z"}']);
    expect(rows.map((row) => row.a?.length)).toEqual([1, text.length, undefined, 1]);
  });
});

test.skipIf(!hasPublicData)("reads real taxi trips as DuckDB wrote them", async () => {
  const csv = path.join(PUBLIC_DATA, "taxi/green-2016-01-azure-sample.csv");
  const file = path.join(scratchFolder(), "trips.json");
  await duckdb(`COPY (FROM read_csv('${csv}')) TO '${file}'`);
  const lines = readFileSync(file, "utf8").trim().split("\n");
  const ddl = "vendorID INT, lpepPickupDatetime TIMESTAMP, pickupLongitude DOUBLE, totalAmount DECIMAL(8,2)";
  const expected = lines.map((line) => {
    const { vendorID, lpepPickupDatetime, pickupLongitude, totalAmount } = JSON.parse(line);
    const time = new Date(`${lpepPickupDatetime}Z`);
    return { vendorID, lpepPickupDatetime: time, pickupLongitude, totalAmount: totalAmount.toFixed(2) };
  });
  expect(expected).toHaveLength(5000);
  expect(decodeJson(ddl, lines)).toEqual(expected);
});
