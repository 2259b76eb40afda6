import { FAILS } from "../support/notation.js";

export default [
  {
    name: "operators on whole numbers",
    columns: "a INT, b INT, big BIGINT",
    rows: [
      [7, 2, 10],
      [-7, 2, -9223372036854775808n],
      [1, 0, 0],
      [2147483647, 1, 9223372036854775807n],
      [null, 3, null],
    ],
    expressions: [
      "a + b",
      "a - b",
      "a * big",
      "a / b",
      "a % b",
      "-big",
      "a < b",
      "b <> 0 AND a / b > 1",
      "a + nothing",
    ],
  },
  {
    name: "a value of each type",
    columns:
      "d DOUBLE, m DECIMAL(10,2), s STRING, bytes BINARY, flag BOOLEAN, day DATE, time TIMESTAMP, " +
      "point STRUCT<x: INT, at: TIMESTAMP>, list ARRAY<DOUBLE>, tags MAP<STRING, BIGINT>",
    rows: [
      [
        0.1,
        "12.50",
        "it's \\ é😀",
        "00ff",
        true,
        "2024-02-29",
        "2024-02-29 23:59:59.000001",
        [1, "1970-01-01"],
        [1, null],
        { a: 1 },
      ],
      [-0, "-0.01", "", "", false, "0001-01-01", "1969-12-31 23:59:59.5", [null, null], [], {}],
      [NaN, "0", " ", "41", true, "9999-12-31", "9999-12-31 23:59:59.999999", [2, null], [-Infinity], { b: null }],
      [null, null, null, null, null, null, null, null, null, null],
    ],
    expressions: [
      ...["d", "m", "s", "bytes", "flag", "day", "time", "point", "point.x", "list", "tags"],
      {
        sql: "CAST(d AS DECIMAL(5,2))",
        differs: "NaN or infinity cast to a decimal fails the row. Spark gives null.",
        ours: { values: { 2: FAILS } },
      },
    ],
  },
];
