import fc from "fast-check";
import { expect, test } from "vitest";
import { builderFor } from "../../src/columns/builder.js";
import { cellWriter, decodeCells, encodeCells } from "../../src/columns/cell-codec.js";
import { cellAt } from "../../src/columns/column.js";
import { concatTables } from "../../src/columns/concat.js";
import { formatDecimal, parseDecimal } from "../../src/columns/scalars.js";
import { t } from "../../src/columns/t.js";
import { decodeTable, encodeTable } from "../../src/columns/table-codec.js";
import { takeRows } from "../../src/columns/take.js";
import { cellOfValue, cellsOfRow, rowsOf, tableOfRows } from "../../src/columns/values.js";
import { keyCell } from "../../src/columns/widening.js";
import { ByteWriter } from "../../src/common/byte-writer.js";

const { fields: schema } = t.struct({
  text: t.string,
  flag: t.boolean,
  int: t.int,
  big: t.bigint,
  double: t.double,
  money: t.decimal(38, 2),
  at: t.timestamp,
  array: t.array(t.struct({ array: t.array(t.int) })),
  map: t.map(t.string, t.bigint),
});

const plain = (fields) => fc.record(fields, { noNullPrototype: true });
const int64 = fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n);
const row = plain({
  text: fc.option(fc.string({ unit: "grapheme", maxLength: 20 })),
  flag: fc.option(fc.boolean()),
  int: fc.option(fc.integer()),
  big: fc.option(int64),
  double: fc.option(fc.double()),
  money: fc.option(fc.bigInt(1n - 10n ** 38n, 10n ** 38n - 1n).map((unscaled) => formatDecimal(unscaled, 2))),
  at: fc.option(fc.date({ min: new Date("0001-01-01"), max: new Date("9999-12-31"), noInvalidDate: true })),
  array: fc.option(
    fc.array(fc.option(plain({ array: fc.option(fc.array(fc.option(fc.integer()))) })), { maxLength: 3 }),
  ),
  map: fc.option(
    fc.array(fc.tuple(fc.string(), fc.option(int64)), { maxLength: 3 }).map((entries) => new Map(entries)),
  ),
});
const rows = fc.array(row, { minLength: 1, maxLength: 40, size: "max" });

test("rows survive columns, a choice of rows and storage", () => {
  const property = fc.property(rows, fc.array(fc.nat()), (given, picks) => {
    const indexes = picks.map((pick) => pick % given.length);
    const taken = takeRows(tableOfRows(schema, given), Int32Array.from(indexes));
    expect(rowsOf(decodeTable(encodeTable(taken)))).toEqual(indexes.map((index) => given[index]));
  });
  fc.assert(property, { seed: 1, numRuns: 40 });
});

test("cells survive their codec", () => {
  const property = fc.property(row, (given) => {
    const cells = cellsOfRow(schema, given);
    expect(decodeCells(encodeCells(cells))).toEqual(cells);
  });
  fc.assert(property, { seed: 2 });
});

test("a column writes the same bytes as its cells do, as values and as keys", () => {
  const property = fc.property(rows, fc.boolean(), (given, isKey) => {
    for (const column of tableOfRows(schema, given).columns) {
      const [out, write] = [new ByteWriter(), cellWriter(column, isKey)];
      given.forEach((_, row) => write(out, row));
      const cells = given.map((_, row) => cellAt(column, row));
      expect(out.finish()).toEqual(encodeCells(isKey ? cells.map(keyCell) : cells));
    }
  });
  fc.assert(property, { seed: 4, numRuns: 20 });
});

test("tables are joined in memory that held anything", () => {
  const used = (sizeBytes) => new Uint8Array(new SharedArrayBuffer(sizeBytes + 8), 8).fill(0xa5);
  const property = fc.property(fc.array(rows, { minLength: 1, maxLength: 3 }), (parts) => {
    const tables = parts.map((part) => tableOfRows(schema, part));
    expect(rowsOf(concatTables(tables, used))).toEqual(tables.flatMap((table) => rowsOf(table)));
  });
  fc.assert(property, { seed: 5, numRuns: 20 });
});

test("a builder grows, and forgets the rows that it takes back", () => {
  const type = { kind: "struct", fields: schema };
  const property = fc.property(rows, rows, rows, (kept, undone, added) => {
    const builder = builderFor(type, 1);
    const append = (list) => list.forEach((each) => builder.append(cellsOfRow(schema, each)));
    append([...kept, ...undone]);
    builder.truncate(kept.length);
    append(added);
    const column = builder.finish();
    const built = Array.from({ length: column.length }, (_, index) => encodeCells(cellAt(column, index)));
    expect(built).toEqual([...kept, ...added].map((each) => encodeCells(cellsOfRow(schema, each))));
  });
  fc.assert(property, { seed: 3, numRuns: 15 });
});

test.each([
  ["12.345", 1235n],
  ["-0.005", -1n],
  ["0.004", 0n],
  ["1e2", 10000n],
  ["999.994", 99999n],
  ["999.995", undefined],
  ["1e999999999", undefined],
  ["1e-999999999", 0n],
  [".", undefined],
])("%s as DECIMAL(5,2)", (text, unscaled) => {
  expect(parseDecimal(text, t.decimal(5, 2))).toBe(unscaled);
});

test.each([
  [t.int, 1.5],
  [t.int, 2 ** 31],
  [t.bigint, 2 ** 53],
  [t.bigint, 2n ** 63n],
  [t.date, "2023-02-30"],
  [t.timestamp, new Date(NaN)],
  [t.string, 1],
  [t.map(t.string, t.int), new Map([[null, 1]])],
])("a value that %o cannot hold exactly is refused", (type, value) => {
  expect(() => cellOfValue(type, value, "column")).toThrow(/"column" is .* and cannot hold/);
});
