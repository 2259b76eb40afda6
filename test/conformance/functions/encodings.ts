import { REFUSED } from "../support/notation.js";

const refusedEarly = (sql) => ({ sql, differs: "A bad constant stops the job before it starts.", ours: REFUSED });
const unsupported = (sql) => ({ sql, differs: "It is not supported.", ours: REFUSED });

export default [
  {
    name: "strings",
    columns: "s STRING",
    rows: ["", "abc", "é😀", "a b+c&d=e/~!*'()._-%20", "x".repeat(57), "y".repeat(120), null].map((text) => [text]),
    expressions: [
      ...["base64", "hex", "md5", "sha1", "sha", "crc32", "url_encode"].map((name) => `${name}(s)`),
      ...[0, 224, 256, 384, 512].map((bits) => `sha2(s, ${bits})`),
      refusedEarly("sha2(s, 100)"),
      "sha2(s, length(s))",
      "unbase64(base64(s))",
      "url_decode(url_encode(s))",
      "encode(s, 'utf-8')",
      unsupported("encode(s, 'UTF-16')"),
    ],
  },
  {
    name: "bytes",
    columns: "b BINARY",
    rows: [[""], ["00ff10"], ["c3a9"], ["c3"], [null]],
    expressions: ["base64(b)", "hex(b)", "md5(b)", "crc32(b)", "decode(b, 'UTF-8')"],
  },
  {
    name: "numbers",
    columns: "i INT, n BIGINT",
    rows: [
      [0, 255],
      [-1, -9223372036854775808n],
      [null, null],
    ],
    expressions: ["hex(i)", "hex(n)", "hex(17.9)", "md5(i)"],
  },
  {
    name: "Base64",
    columns: "s STRING",
    rows: ["", "YQ==", "YQ", "YQ=", "YWI=", "YWI==", "Y", "YW Jj\n", "YWJj=", "YQ==YQ==", "-_8=", "=", "é", null].map(
      (text) => [text],
    ),
    expressions: ["unbase64(s)"],
  },
  {
    name: "hexadecimal",
    columns: "s STRING",
    rows: ["", "0aFf", "abc", "0g", " 0a", "é", null].map((text) => [text]),
    expressions: ["unhex(s)"],
  },
  {
    name: "URLs",
    columns: "s STRING",
    rows: ["a+b%20c", "%C3%a9é", "%", "%4", "%zz", "%ff", "%2B", null].map((text) => [text]),
    expressions: ["url_decode(s)"],
  },
  {
    name: "formats",
    columns: "s STRING, i INT, n BIGINT, d DOUBLE, m DECIMAL(8,3)",
    rows: [
      ["abc", 42, 1234567890123n, 0.125, "1.005"],
      ["", -42, -1, -1234567.891, "-12345.678"],
      ["é", 0, 0, -0, "0"],
      ["x", 1, 1, 9.9999999, "9.999"],
      ["x", 1, 1, 1.005, "1"],
      ["x", 1, 1, 1e-7, "1"],
      ["x", 1, 1, 1e25, "1"],
      ["x", 1, 1, NaN, "1"],
      ["x", 1, 1, -Infinity, "1"],
      [null, null, null, null, null],
    ],
    expressions: [
      "format_string('%s|%5s|%-5s|%.2s|%S|100%%%n', s, s, s, s, s)",
      "format_string('%d|%6d|%-6d|%06d|%+d|% d|%(d', i, i, i, i, i, i, i)",
      "format_string('%,d|%x|%X|%08x|%o', n, n, i, i, i)",
      "format_string('%f|%.2f|%.0f|%,.1f|%012.3f|%+.1f', d, d, d, d, d, d)",
      "format_string('%e|%.2E|%.0e', d, d, d)",
      "format_string('%s %s %s %b %b', i, d, m, s, i > 0)",
      {
        sql: "format_string('%.2f', m)",
        differs: "%f prints a decimal. Spark fails.",
        ours: { values: ["1.01", "-12345.68", "0.00", "10.00", ...Array(5).fill("1.00")] },
      },
      "printf('%2$s %1$s %s', s, i)",
      "format_string(s)",
      "format_string(concat(s, '%d'), d)",
      refusedEarly("format_string('%d', s)"),
      refusedEarly("format_string('%s %s', s)"),
      unsupported("format_string('%c', 65)"),
      {
        sql: "format_string('%s', DATE '2020-01-02')",
        differs: "%s prints a date or a timestamp as a cast does. Spark prints its count since 1970.",
        ours: { values: Array(10).fill("2020-01-02") },
      },
    ],
  },
];
