import { FAILS } from "../support/notation.js";

const TYPES = ["BOOLEAN", "INT", "BIGINT", "DOUBLE", "DECIMAL(5,2)", "STRING", "DATE", "TIMESTAMP"];

/** Casts values of one type to every type. */
function castsOf(type, values, targets = TYPES) {
  const expressions = targets.flatMap((target) => [`CAST(v AS ${target})`, `TRY_CAST(v AS ${target})`]);
  return {
    name: `from ${type} to ${targets.length > 3 ? "each type" : targets[0]}`,
    columns: `v ${type}`,
    rows: [...values, null].map((value) => [value]),
    expressions,
  };
}

export default [
  castsOf("BOOLEAN", [true, false]),
  castsOf("INT", [0, -1, 999, 1000, 2147483647]),
  castsOf("BIGINT", [0, -1, 2147483648, -2147483648, 253402300799]),
  castsOf("DOUBLE", [0, -0, 0.285, -1.5, 999.995, 1e7, 1e-4, 2147483647.9, 2147483648]),
  castsOf("DECIMAL(20,4)", ["0", "0.005", "-1.9999", "999.995", "2147483648.5"]),
  castsOf("DATE", ["1970-01-01", "0001-01-01", "9999-12-31"]),
  castsOf("TIMESTAMP", ["1970-01-01 00:00:01.5", "1969-12-31 23:59:59.999999", "2040-01-01 12:00:00"]),
  castsOf(
    "STRING",
    ["1", " -12 ", "+7", "1.255", "", "x", "true", "No", "2147483648", "9223372036854775808", "NaN", "-inf"],
    TYPES.slice(0, 5),
  ),
  castsOf(
    "STRING",
    [
      "2024",
      "2024-1-2",
      " 2024-02-29 ",
      "2023-02-29",
      "2024-01-02 3:4",
      "2024-01-02T03:04:05.1234567+01:00",
      "2024-01-02 24:00:00",
      "",
      "x",
    ],
    ["DATE", "TIMESTAMP"],
  ),
  castsOf("STRING", ["", "é"], ["BINARY"]),
  castsOf("BINARY", ["", "c3a9"], ["STRING"]),
  castsOf("ARRAY<STRING>", [[], ["1", null], ["2", "x"]], ["ARRAY<INT>", "STRING", "INT"]),
  castsOf(
    "ARRAY<ARRAY<DOUBLE>>",
    [
      [[1.5, null], null, []],
      [[1], [1e10]],
    ],
    ["ARRAY<ARRAY<INT>>", "STRING", "ARRAY<STRING>"],
  ),
  castsOf(
    "STRUCT<a: STRING, b: TIMESTAMP>",
    [
      ["1", "2024-01-31 12:00:00"],
      ["x", null],
      [null, null],
    ],
    ["STRUCT<x: INT, y: DATE>", "STRING", "STRUCT<a: INT>"],
  ),
  castsOf(
    "MAP<INT, STRING>",
    [
      [],
      [
        [1, "2"],
        [3, null],
      ],
      [[1, "x"]],
    ],
    ["MAP<BIGINT, INT>", "STRING", "ARRAY<INT>"],
  ),
  {
    name: "edges",
    columns: "x DOUBLE, s STRING, bytes BINARY",
    rows: [
      [NaN, "12.0", "ff"],
      [Infinity, "1e3", "31"],
      [2 ** 63, "1d", null],
    ],
    expressions: [
      "CAST(x AS INT)",
      {
        sql: "CAST(x AS BIGINT)",
        differs: "The double 2^63 fails the row. Spark gives the greatest bigint.",
        ours: { values: { 2: FAILS } },
      },
      {
        sql: "CAST(x AS DECIMAL(5,2))",
        differs: "NaN and infinity fail the row. Spark gives null.",
        ours: { values: { 0: FAILS, 1: FAILS } },
      },
      "CAST(x AS STRING)",
      "CAST(x AS BOOLEAN)",
      {
        sql: "CAST(s AS INT)",
        differs: "A whole number may be written with a point or an exponent. Spark fails.",
        ours: { values: { 0: 12, 1: 1000 } },
      },
      {
        sql: "CAST(s AS DOUBLE)",
        differs: "Java's suffix d fails the row. Spark reads it.",
        ours: { values: { 2: FAILS } },
      },
      {
        sql: "CAST(bytes AS INT)",
        differs: "Binary is read as text. Spark refuses the cast.",
        ours: { type: "int", values: [FAILS, 1, null] },
      },
      "TRY_CAST('x' AS INT)",
      "TRY_CAST(CAST(s AS DATE) AS STRING)",
      "CAST(NULL AS ARRAY<INT>)",
      "CAST(array() AS ARRAY<STRUCT<a: INT>>)",
    ],
  },
];
