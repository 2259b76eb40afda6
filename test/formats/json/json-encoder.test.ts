import fc from "fast-check";
import { expect, test } from "vitest";
import { tableOfCells } from "../../../src/columns/builder.js";
import { t } from "../../../src/columns/t.js";
import { typeName } from "../../../src/columns/types.js";
import { tableOfRows } from "../../../src/columns/values.js";
import { parseDdlSchema } from "../../../src/formats/ddl.js";
import { jsonDecoder } from "../../../src/formats/json/json-decoder.js";
import { jsonRowFormatter } from "../../../src/formats/json/json-encoder.js";
import { SCALAR_CELLS } from "../text/arbitraries.js";
import { cellsAt, inputOf } from "./decode-json.js";

test.each([
  ["BIGINT", 2n ** 63n - 1n, "9223372036854775807"],
  ["DECIMAL(5,2)", "-0.5", "-0.50"],
  ["DOUBLE", -Infinity, '"-Infinity"'],
  ["STRING", '"\n', '"\\"\\n"'],
  ["BINARY", Buffer.of(0xff, 0), '"/wA="'],
  ["DATE", "2016-01-03", '"2016-01-03"'],
  ["TIMESTAMP", new Date(1500), '"1970-01-01T00:00:01.500Z"'],
  ["MAP<INT, BOOLEAN>", new Map([[1, true]]), '{"1":true}'],
  ["STRUCT<b: ARRAY<INT>, c: INT>", { b: [1, null] }, '{"b":[1,null],"c":null}'],
])("writes %s", (type, value, text) => {
  const format = jsonRowFormatter(tableOfRows(parseDdlSchema(`a ${type}`), [{ a: value }, {}]));
  expect([format(0), format(1)]).toEqual([`{"a":${text}}`, '{"a":null}']);
});

for (const [type, cells] of SCALAR_CELLS) {
  test(`${typeName(type)} survives a round trip, alone and nested`, () => {
    const { fields } = t.struct({ 'a "name"': type, list: t.array(t.struct({ inner: type })), map: t.map(type, type) });
    const values = fc.option(cells);
    const entries = fc.uniqueArray(fc.tuple(cells, values), { selector: ([key]) => String(key), maxLength: 3 });
    const items = fc.array(fc.option(fc.tuple(values)), { maxLength: 3 });
    const rows = fc.sample(fc.tuple(values, fc.option(items), fc.option(entries)), { seed: 1, numRuns: 100 });
    const format = jsonRowFormatter(tableOfCells(fields, rows));
    const texts = rows.map((_, row) => format(row));
    expect(() => texts.map((text) => JSON.parse(text))).not.toThrow();
    const { table } = jsonDecoder(fields)(inputOf(texts));
    expect(rows.map((_, row) => cellsAt(table, row))).toEqual(rows);
  });
}
