import fc from "fast-check";
import { formatDecimal } from "../../../../src/columns/scalars.js";
import { t } from "../../../../src/columns/t.js";

const hex = (bytes) => Buffer.from(bytes).toString("hex");
const sqlText = (bytes) => `decode(unhex('${hex(bytes)}'))`;
export const within = (limit) => fc.bigInt({ min: -limit, max: limit });

export function decimalKind(precision, scale) {
  const literal = (cell) => `'${formatDecimal(cell, scale)}'::DECIMAL(${precision},${scale})`;
  return { type: t.decimal(precision, scale), cells: within(10n ** BigInt(precision) - 1n), literal };
}

/** For each type: synthetic cells, and a cell as a DuckDB literal. */
export const KINDS = {
  string: { type: t.string, cells: fc.string({ unit: "binary" }).map((text) => Buffer.from(text)), literal: sqlText },
  binary: { type: t.binary, cells: fc.uint8Array(), literal: (cell) => `unhex('${hex(cell)}')` },
  boolean: { type: t.boolean, cells: fc.boolean(), literal: String },
  int: { type: t.int, cells: fc.integer(), literal: (cell) => `'${cell}'::INT` },
  bigint: {
    type: t.bigint,
    cells: fc.bigInt({ min: -(2n ** 63n), max: 2n ** 63n - 1n }),
    literal: (cell) => `'${cell}'::BIGINT`,
  },
  double: { type: t.double, cells: fc.double(), literal: (cell) => `'${Object.is(cell, -0) ? "-0" : cell}'::DOUBLE` },
  date: {
    type: t.date,
    cells: fc.integer({ min: -719_162, max: 2_932_896 }),
    literal: (cell) => `DATE '1970-01-01' + ${cell}`,
  },
  timestamp: {
    type: t.timestamp,
    cells: fc.bigInt({ min: -62_135_596_800_000_000n, max: 253_402_300_799_999_999n }),
    literal: (cell) => `make_timestamp(${cell})::TIMESTAMPTZ`,
  },
  decimal5: decimalKind(5, 2),
  decimal18: decimalKind(18, 0),
  decimal38: decimalKind(38, 10),
};

export const orNull = (kind) => fc.option(kind.cells, { freq: 4 });
export const literalOf = (kind, cell) => (cell === null ? "NULL" : kind.literal(cell));

export const arrayOf = (kind) => ({
  type: t.array(kind.type),
  cells: fc.array(orNull(kind), { maxLength: 3 }),
  literal: (cells) => `[${cells.map((cell) => literalOf(kind, cell))}]`,
});

export const structOf = (first, second) => ({
  type: t.struct({ first: first.type, second: second.type }),
  cells: fc.tuple(orNull(first), orNull(second)),
  literal: (cells) => `{first: ${literalOf(first, cells[0])}, second: ${literalOf(second, cells[1])}}`,
});

export const mapOf = (value) => ({
  type: t.map(t.string, value.type),
  cells: fc.uniqueArray(fc.tuple(KINDS.string.cells, orNull(value)), { maxLength: 3, selector: ([key]) => hex(key) }),
  literal: (entries) => `MAP {${entries.map(([key, cell]) => `${sqlText(key)}: ${literalOf(value, cell)}`)}}`,
});
