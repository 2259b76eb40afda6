import { FAILS } from "../support/notation.js";

const DOUBLES = [0, -0, 0.5, -0.5, 1, -1, 2.5, 3.5, -2.5, 0.285, 1.005, 8, 1000, 12345.6789, 1e-300, 1e18, 1e300];
const ROUNDINGS = (column) => [
  ...["abs", "sign", "round", "bround", "floor", "ceil"].map((name) => `${name}(${column})`),
  ...["round", "bround", "floor", "ceiling"].flatMap((name) =>
    [2, -1].map((places) => `${name}(${column}, ${places})`),
  ),
];

const NOT_FINITE = {
  differs: "NaN and infinity fail the row, as in a cast to decimal. Spark gives null.",
  ours: { values: { 17: FAILS, 18: FAILS, 19: FAILS } },
};

export default [
  {
    name: "doubles",
    columns: "d DOUBLE",
    rows: [...DOUBLES, NaN, Infinity, -Infinity, null].map((value) => [value]),
    expressions: [
      ...ROUNDINGS("d").map((sql) => (/^(floor|ceiling).*,/.test(sql) ? { sql, ...NOT_FINITE } : sql)),
      ...["signum", "sqrt", "cbrt", "ln", "log", "log2", "degrees", "radians"].map((name) => `${name}(d)`),
      ...["exp", "log10", "sin", "cos", "tan", "asin", "acos", "atan"].map((name) => ({ sql: `${name}(d)`, ulps: 1 })),
      "round(d, 300)",
      "round(d, -300)",
      "round(d, NULL)",
      "pi()",
      "e()",
    ],
  },
  {
    name: "ints",
    columns: "i INT",
    rows: [0, 5, 15, 25, -15, -26, 2147483647, -2147483648, null].map((value) => [value]),
    expressions: [
      ...ROUNDINGS("i"),
      "round(i, -12)",
      "round(1.5, i)",
      "sqrt(i)",
      "pmod(i, 7)",
      "pmod(i, -7)",
      "mod(i, 7)",
    ],
  },
  {
    name: "bigints",
    columns: "n BIGINT",
    rows: [0, 25, -35, 9007199254740993n, 9223372036854775807n, -9223372036854775808n, null].map((value) => [value]),
    expressions: [...ROUNDINGS("n"), "pmod(n, 10)", "pmod(7, n)"],
  },
  {
    name: "decimals",
    columns: "m DECIMAL(6,3), w DECIMAL(38,0)",
    rows: [
      ["0", "0"],
      ["2.5", "15"],
      ["-2.5", "-25"],
      ["0.125", "1"],
      ["-0.001", "-1"],
      ["999.999", "9".repeat(38)],
      [null, null],
    ],
    expressions: [
      ...ROUNDINGS("m"),
      "round(m, 5)",
      "round(m, -5)",
      "floor(w)",
      "round(w)",
      "round(w, -1)",
      "pmod(m, 0.7)",
      "pmod(m, 2)",
      "pmod(w, m)",
      "ln(m)",
    ],
  },
  {
    name: "strings",
    columns: "s STRING",
    rows: [["-2.5"], [" 4 "], ["x"], [null]],
    expressions: ["abs(s)", "sqrt(s)", "round(s)", "floor(s)", "abs(NULL)", "abs(s = 'x')"],
  },
  {
    name: "two doubles",
    columns: "a DOUBLE, b DOUBLE",
    rows: [
      [2, 10],
      [10, 1000],
      [-8, 0.5],
      [-7.5, 2],
      [7.5, -2],
      [0, 0],
      [-0, -1],
      [1, 1],
      [3, 4],
      [1, Infinity],
      [NaN, 0],
      [1e200, 1e200],
      [1, null],
    ],
    expressions: [
      ...["pow", "power", "atan2", "hypot"].map((name) => ({ sql: `${name}(a, b)`, ulps: 1 })),
      "log(a, b)",
      "mod(a, b)",
      "pmod(a, b)",
    ],
  },
  {
    name: "shifts",
    columns: "i INT, n BIGINT, bits INT",
    rows: [
      [1, 1, 31],
      [-8, -8, 1],
      [5, 5, 33],
      [1, 1, 63],
      [3, 3, -1],
      [3, 3, 64],
      [1, 1, null],
    ],
    expressions: [
      "shiftleft(i, bits)",
      "shiftright(i, bits)",
      "shiftleft(n, bits)",
      "shiftright(n, bits)",
      "shiftleft(n, 2L)",
    ],
  },
];
