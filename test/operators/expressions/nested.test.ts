// What the comparison with Spark cannot show: reasons, limits, guards, and tables of many rows.
import fc from "fast-check";
import { expect, test } from "vitest";
import { expr } from "../../../src/api/expr.js";
import { from_json, get_json_object, struct, to_json } from "../../../src/api/functions/index.js";
import { FAILS, outcomes, run, tableOf } from "./run-expression.js";

// prettier-ignore
test.each([
  ["if(n > 0, CAST(array(s) AS ARRAY<INT>), NULL)", [["x", 0, null], ["x", 1, FAILS], ["2", 1, [2]]]],
  ["if(n > 0, map(s, 1), NULL)", [[null, 0, null], [null, 1, FAILS]]],
  ["if(n > 0, from_json(s, 'a INT'), NULL)", [["{", 0, null], ['{"a":1}', 1, { a: 1 }], ["{", 1, FAILS], [null, 1, null]]],
  ["from_json(s, 'ARRAY<INT>')", [['[1],"value":[2]', 0, FAILS], ['["x"]', 0, FAILS], ["[3]", 0, [3]]]],
  ["from_json('{\"a\": 1}', 'a INT').a + n", [["", 1, 2], ["", 2, 3]]],
  ["size(sequence(1, n))", [["", 2 ** 31 - 1, FAILS], ["", 3, 3]]],
  ["get_json_object(s, '$[*][*]')", [["[".repeat(50_000) + "]".repeat(50_000), 0, null], ["[[1],2]", 0, "[1,2]"]]],
])("%s", (sql, cases) => {
  const { values } = run(expr(sql), tableOf("s STRING, n INT", cases));
  expect(values).toEqual(cases.map((row) => row[2]));
});

test("from_json says what is wrong with a text", () => {
  const { failures } = run(from_json("s", "a INT"), tableOf("s STRING", [["{}"], ['{"a": 1']]));
  expect(failures).toEqual([
    { row: 1, reason: expect.stringMatching(/^from_json\(s\) fails for '\{"a": 1': invalid JSON at byte 7/) },
  ]);
});

test("a cast that makes two keys of a map equal fails the row", () => {
  const cases = [
    [
      new Map([
        ["1", 1],
        ["01", 2],
      ]),
      FAILS,
    ],
    [new Map([["1", 1]]), new Map([[1, 1]])],
  ];
  expect(outcomes(expr("CAST(m AS MAP<INT, INT>)"), "m MAP<STRING, INT>", cases)).toEqual(cases);
});

test("JSON.parse, from_json and get_json_object read back what to_json writes", () => {
  const ddl = "s STRING, n INT, x DOUBLE, list ARRAY<STRING>";
  const text = fc.option(fc.oneof(fc.string({ unit: "binary" }), fc.string({ unit: "binary-ascii", maxLength: 200 })));
  const row = fc.tuple(
    text,
    fc.option(fc.integer()),
    fc.option(fc.double({ noNaN: true, noDefaultInfinity: true })),
    fc.option(fc.array(text, { maxLength: 3 })),
  );
  const property = fc.property(fc.array(row, { maxLength: 70, size: "max" }), (rows) => {
    const table = tableOf(ddl, rows);
    const json = to_json(struct("*"));
    const objects = rows.map(([s, n, x, list]) => ({ s, n, x, list }));
    const withoutNulls = objects.map((object) =>
      Object.fromEntries(Object.entries(object).filter(([, value]) => value !== null)),
    );
    expect(run(json, table).values.map((value) => JSON.parse(value))).toEqual(withoutNulls);
    expect(run(from_json(json, ddl), table).values).toEqual(objects);
    expect(run(get_json_object(json, "$.s"), table).values).toEqual(objects.map(({ s }) => s));
  });
  fc.assert(property, { seed: 4, numRuns: 15 });
});

test("to_json's short cut for amounts prints them as a cast does", () => {
  const amounts = Array.from({ length: 2000 }, (_, i) => (i - 1000) / 100);
  const rows = [...amounts, -0, 0.001, 9999999.99, 1e7, 0.1 + 0.2].map((x) => [x]);
  const table = tableOf("x DOUBLE", rows);
  const printed = run(expr("CAST(x AS STRING)"), table).values.map((text) => `[${text}]`);
  expect(run(expr("to_json(array(x))"), table).values).toEqual(printed);
});
