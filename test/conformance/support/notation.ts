// One exact JSON notation for values, in which Spark's answers and ours are compared. README.md lists its forms.
import { cellOfValue, valueOfCell } from "../../../src/columns/values.js";

/** In place of a value: the row fails. */
export const FAILS = { fails: true };

/** In place of an answer: the expression or query is refused before any row is read. */
export const REFUSED = { refused: true };

/** The type as Spark's `simpleString` spells it. */
export function typeText(type) {
  switch (type.kind) {
    case "decimal":
      return `decimal(${type.precision},${type.scale})`;
    case "struct":
      return `struct<${type.fields.map((field) => `${field.name}:${typeText(field.type)}`).join(",")}>`;
    case "array":
      return `array<${typeText(type.element)}>`;
    case "map":
      return `map<${typeText(type.key)},${typeText(type.value)}>`;
    default:
      return type.kind;
  }
}

/** Gives a list with `convert` applied to each part of a nested value, or undefined if the type is not nested. */
function mapParts(type, value, convert) {
  switch (type.kind) {
    case "struct":
      return type.fields.map((field, i) => convert(field.type, Array.isArray(value) ? value[i] : value[field.name]));
    case "array":
      return value.map((item) => convert(type.element, item));
    case "map": {
      const entries = Symbol.iterator in value ? [...value] : Object.entries(value);
      return entries.map(([key, item]) => [convert(type.key, key), convert(type.value, item)]);
    }
    default:
      return undefined;
  }
}

function microsOf(text) {
  const parts = /^(\d{4}-\d\d-\d\d)(?:[ T](\d\d:\d\d(?::\d\d)?)(?:\.(\d{1,6}))?Z?)?$/.exec(text);
  if (!parts) throw new Error(`Write the timestamp "${text}" as "2024-01-31 12:00:00.5".`);
  const [, day, time = "00:00", fraction = ""] = parts;
  return BigInt(Date.parse(`${day}T${time}Z`)) * 1000n + BigInt(fraction.padEnd(6, "0"));
}

function timestampText(micros) {
  const fraction = ((micros % 1_000_000n) + 1_000_000n) % 1_000_000n;
  const seconds = new Date(Number((micros - fraction) / 1000n)).toISOString().replace("T", " ").replace(".000Z", "");
  return fraction === 0n ? seconds : `${seconds}.${String(fraction).padStart(6, "0")}`;
}

/** Reads a value in the notation, or as a user's function would give it. */
export function cellOf(type, value) {
  if (value === null || value === undefined) return null;
  if (typeof value === "string") {
    if (type.kind === "timestamp") return microsOf(value);
    if (type.kind === "bigint") return BigInt(value);
    if (type.kind === "double") return Number(value);
    if (type.kind === "binary" && /^([0-9a-f]{2})*$/i.test(value)) return Buffer.from(value, "hex");
  }
  return mapParts(type, value, cellOf) ?? cellOfValue(type, value, "a value of a case");
}

export function notateCell(type, cell) {
  if (cell === null) return null;
  switch (type.kind) {
    case "binary":
      return Buffer.from(cell).toString("hex");
    case "bigint":
      return Number.isSafeInteger(Number(cell)) ? Number(cell) : String(cell);
    case "double":
      if (Object.is(cell, -0)) return "-0";
      return Number.isFinite(cell) ? cell : String(cell);
    case "timestamp":
      return timestampText(cell);
    default:
      return mapParts(type, cell, notateCell) ?? valueOfCell(type, cell);
  }
}

export function notate(type, value) {
  return notateCell(type, cellOf(type, value));
}

export function cellsOf(schema, row) {
  if (row.length !== schema.length) throw new Error(`The row [${row}] needs ${schema.length} values.`);
  return schema.map((field, i) => cellOf(field.type, row[i]));
}

export function notateRow(schema, row) {
  return cellsOf(schema, row).map((cell, i) => notateCell(schema[i].type, cell));
}

/** Gives `ours`, with Spark's number in place of each that is within `ulps` units in the last place of it. */
export function snapTo(sparks, ours, ulps) {
  if (!ulps) return ours;
  if (Array.isArray(ours)) return ours.map((item, i) => snapTo(sparks?.[i], item, ulps));
  if (typeof ours !== "number" || typeof sparks !== "number") return ours;
  return Math.abs(ours - sparks) <= ulps * Number.EPSILON * Math.abs(sparks) ? sparks : ours;
}
