import { isUtf8 } from "node:buffer";
import { isDeepStrictEqual } from "node:util";
import fc from "fast-check";
import { expect, test } from "vitest";
import { parseDecimal } from "../../../src/columns/scalars.js";
import { t } from "../../../src/columns/t.js";
import { parseDdlSchema } from "../../../src/formats/ddl.js";
import { jsonDecoder } from "../../../src/formats/json/json-decoder.js";
import { fuzzRuns, mutations } from "../../support/fuzz.js";
import { micros, MICROS_PER_DAY, numberTexts, unicode } from "../text/arbitraries.js";
import { parseText } from "../text/parse-text.js";
import { cellsAt, inputOf } from "./decode-json.js";

class Refused extends Error {}

function refuse() {
  throw new Refused();
}

/** JSON.parse, with "s" before each string and key, and numbers as "n" and their exact text. */
function parseTagged(text) {
  const tag = (token) => (token[0] === '"' ? `"s${token.slice(1)}` : `"n${token}"`);
  return JSON.parse(text.replace(/"(?:[^"\\]|\\.)*"|-?\d[\d.eE+-]*/g, tag));
}

const bytesOf = (text) => new Uint8Array(Buffer.from(text));
const isObject = (value) => typeof value === "object" && value !== null && !Array.isArray(value);

function expectedSeconds(text) {
  const scaled = parseDecimal(text, t.decimal(38, 26)) ?? refuse();
  const cut = scaled / 10n ** 20n;
  return cut >= -719_162n * MICROS_PER_DAY && cut < 2_932_897n * MICROS_PER_DAY ? cut : refuse();
}

function expectedScalar(type, value) {
  if (typeof value === "boolean" && type.kind === "boolean") return value;
  if (typeof value !== "string") refuse();
  const text = value.slice(1);
  const isNumeric = ["int", "bigint", "double", "decimal"].includes(type.kind);
  if (value[0] === "n" && type.kind === "timestamp") return expectedSeconds(text);
  if (value[0] === "n" && !isNumeric) refuse();
  if (text === "" && (isNumeric || type.kind === "boolean")) return null;
  if (type.kind !== "binary") return parseText(type, text) ?? refuse();
  const isBase64 = /^([\w+/-]{4})*([\w+/-]{2}(==)?|[\w+/-]{3}=?)?$/.test(text);
  return isBase64 ? bytesOf(Buffer.from(text, "base64")) : refuse();
}

function expectedMap(type, entries) {
  const keyed = entries.map(([key, value]) => [expectedCell(type.key, key) ?? refuse(), value]);
  const lastOfEach = new Map(keyed.map((entry) => [String(entry[0]), entry]));
  return [...lastOfEach.values()].map(([key, value]) => [key, expectedCell(type.value, value)]);
}

function expectedCell(type, value) {
  if (value === null || value === undefined) return null;
  switch (type.kind) {
    case "string":
      if (typeof value === "string") return bytesOf(value.slice(1));
      return { asymmetricMatch: (bytes) => isDeepStrictEqual(parseTagged(Buffer.from(bytes).toString()), value) };
    case "struct":
      return isObject(value) ? type.fields.map((field) => expectedCell(field.type, value[`s${field.name}`])) : refuse();
    case "array":
      return Array.isArray(value) ? value.map((item) => expectedCell(type.element, item)) : refuse();
    case "map":
      return isObject(value) ? expectedMap(type, Object.entries(value)) : refuse();
    default:
      return expectedScalar(type, value);
  }
}

function expectedRow(fields, bytes) {
  if (!isUtf8(bytes)) return "invalid";
  const text = new TextDecoder().decode(bytes);
  try {
    JSON.parse(text);
    return expectedCell({ kind: "struct", fields }, parseTagged(text) ?? refuse());
  } catch (error) {
    if (error instanceof SyntaxError) return "invalid";
    if (error instanceof Refused) return "refused";
    throw error;
  }
}

const escapeUnit = (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`;
const mostly = (usual, weight, ...rare) => fc.oneof({ arbitrary: usual, weight }, ...rare);
const spaces = mostly(fc.constant(""), 6, fc.constantFrom(" ", "\n\t", " \r\n"));
const spaced = (texts) => fc.tuple(spaces, texts, spaces).map((parts) => parts.join(""));
const listOf = (open, items, close, maxLength = 4) =>
  fc.tuple(spaces, fc.array(items, { maxLength })).map(([space, texts]) => open + space + texts.join() + close);
const memberOf = (keys, values) => fc.tuple(spaced(keys), spaced(values)).map((parts) => parts.join(":"));
const quoted = (texts) =>
  mostly(
    texts.map((text) => JSON.stringify(text)),
    6,
    texts.map((text) => `"${text.split("").map(escapeUnit).join("")}"`),
  );

const strings = quoted(
  mostly(unicode, 8, fc.constantFrom("\ud800", "\udc00\ud800x", "\ud800\ud83d\ude00", "\ud800\n")),
);
const jsonNumbers = numberTexts.filter((text) => /^-?(0|[1-9]\d*)(\.\d+)?(e[+-]?\d+)?$/i.test(text));
const anyValue = fc.oneof(
  jsonNumbers,
  strings,
  fc.json({ maxDepth: 3 }),
  fc.constantFrom("true", "false", "null", '""', "[]", "{}"),
);
const orQuoted = (texts) => fc.oneof(texts, quoted(texts));
const isoTimes = micros.map((value) => new Date(Number(value / 1000n)).toISOString());

const SCALAR_TEXTS = {
  string: mostly(strings, 4, anyValue),
  binary: quoted(fc.base64String()),
  boolean: orQuoted(fc.boolean().map(String)),
  int: mostly(orQuoted(fc.integer().map(String)), 8, fc.constantFrom("1.0", "2E2", "-0", '"007"')),
  bigint: orQuoted(fc.bigInt(-(2n ** 63n), 2n ** 63n).map(String)),
  double: orQuoted(jsonNumbers),
  decimal: orQuoted(fc.integer().map((value) => String(value / 1000))),
  date: quoted(isoTimes.map((text) => text.slice(0, 10))),
  timestamp: fc.oneof(
    quoted(fc.tuple(isoTimes, fc.constantFrom(10, 19, 19, 24)).map(([text, length]) => text.slice(0, length))),
    micros.map((value) => `${value}e-6`),
  ),
};

function fittingTexts(type) {
  if (type.kind === "array") return listOf("[", spaced(valueTexts(type.element)), "]");
  if (type.kind === "map") {
    const keys = type.key.kind === "string" ? ["a", "b", "", "é", "__proto__", "1"] : ["0", "1", "22", "333", "-4"];
    return listOf("{", memberOf(quoted(fc.constantFrom(...keys)), valueTexts(type.value)), "}");
  }
  if (type.kind !== "struct") return SCALAR_TEXTS[type.kind];
  const members = type.fields.map((field) => memberOf(quoted(fc.constant(field.name)), valueTexts(field.type)));
  return listOf("{", fc.oneof(...members, memberOf(strings, anyValue)), "}", 6);
}

const valueTexts = (type) => mostly(fittingTexts(type), 20, fc.constant("null"), anyValue);

const TELLING_PIECES = [...'{}[]",:\\ u0-.eE+tn\0\x1f', "e999999", "\\ud800", [0x80], [0xc3], [0xed], [0xff]];

test.each([
  'a STRING, ab STRING, abc BINARY, `é` BOOLEAN, `q"\\` STRING, __proto__ INT',
  "count INT, count_all BIGINT, amount DOUBLE, amounts DECIMAL(12,2), day DATE, at TIMESTAMP",
  "x DOUBLE",
  "tags ARRAY<STRING>, grid ARRAY<ARRAY<INT>>, stops ARRAY<STRUCT<name: STRING, at: TIMESTAMP>>",
  "names MAP<STRING, STRING>, ids MAP<INT, ARRAY<BOOLEAN>>, inner STRUCT<x: DOUBLE, more: MAP<STRING, STRUCT<x: INT>>>",
])("agrees with JSON.parse on whole and damaged records of %s", (ddl) => {
  const fields = parseDdlSchema(ddl);
  const texts = spaced(fittingTexts({ kind: "struct", fields }));
  const damaged = fc.tuple(texts, mutations(TELLING_PIECES)).map(([text, mutate]) => mutate(text));
  const records = fc.sample(fc.oneof(texts.map(bytesOf), damaged), fuzzRuns(400));
  const outcomes = new Set();
  for (const wanted of [fields, fields.slice(1, 2), []]) {
    const { table, failures } = jsonDecoder(wanted)(inputOf(records));
    const reasons = new Map(failures.map(({ row, reason }) => [row, reason]));
    expect(table.columns.map((column) => column.length)).toEqual(wanted.map(() => records.length));
    records.forEach((record, row) => {
      const expected = expectedRow(wanted, record);
      const failure = /^(invalid JSON|the record is empty)/.test(reasons.get(row)) ? "invalid" : "refused";
      expect(reasons.has(row) ? failure : cellsAt(table, row), Buffer.from(record).toString()).toEqual(expected);
      if (reasons.has(row)) expect(cellsAt(table, row)).toEqual(wanted.map(() => null));
      outcomes.add(reasons.has(row) ? failure : "read");
    });
  }
  expect([...outcomes].sort()).toEqual(["invalid", "read", "refused"]);
});

test("reads every spelling of a number as JSON.parse does, and coordinates too", () => {
  const coordinates = fc
    .tuple(fc.integer({ min: -180, max: 180 }), fc.nat())
    .map(([whole, rest]) => whole + 1 / (rest + 3));
  const texts = fc.sample(fc.oneof(numberTexts, coordinates.map(String)), fuzzRuns(4000));
  const records = texts.flatMap((text) => [`{"x":${text}}`, `{"x":"${text}"}`].map(bytesOf));
  for (const type of [t.double, t.int]) {
    const fields = [{ name: "x", type }];
    const { table, failures } = jsonDecoder(fields)(inputOf(records));
    const failed = new Set(failures.map(({ row }) => row));
    const expected = records.map((record) => expectedRow(fields, record));
    expect(records.map((_, row) => (failed.has(row) ? "failed" : cellsAt(table, row)))).toEqual(
      expected.map((row) => (typeof row === "string" ? "failed" : row)),
    );
  }
});
