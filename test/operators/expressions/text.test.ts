// What the conformance cases cannot show: messages, limits, and properties over many inputs.
import fc from "fast-check";
import { expect, test } from "vitest";
import { expr } from "../../../src/api/expr.js";
import { FAILS, run, tableOf } from "./run-expression.js";

const SEEDED = { seed: 4, numRuns: 30 };
const valuesOf = (sql, ddl, rows) => run(expr(sql), tableOf(ddl, rows)).values;
const texts = (...units) => fc.string({ unit: fc.constantFrom(...units), maxLength: 8 });

test.each([
  ["s RLIKE 'a*+'", /'a\*\+' has a possessive quantifier/],
  ["split(s, '(')", /'\(' is not valid \(unterminated group\)/],
  ["regexp_extract(s, 'a')", /has no group 1; group 0 is the whole match/],
  ["regexp_replace(s, '(a)', '$2')", /has no group 2/],
  ["s LIKE 'a!b' ESCAPE '!'", /! must come before _, % or itself/],
  ["split_part(s, ',', 0)", /numbered from 1/],
  ["format_string('%d', s)", /%d cannot print a value of type STRING/],
  ["format_string('%-d', 1)", /has %-d, which is not supported/],
  ["decode(s, 'latin1')", /only character set is UTF-8/],
  ["lpad(s)", /takes \(STRING, INT, optional STRING\)/],
])("%s is refused before any row", (sql, message) => {
  expect(() => valuesOf(sql, "s STRING", [])).toThrow(message);
});

test.each([
  "repeat('ab', n)",
  "lpad('a', n)",
  "rpad('a', n, 'é')",
  "replace(repeat('a', least(n, 5000)), 'a', repeat('b', 5000))",
  "regexp_replace(repeat('a', least(n, 5000)), 'a', repeat('b', 5000))",
  "format_string(concat('%', n, 's'), 'a')",
])("a huge result of %s fails its row alone", (sql) => {
  const { values, failures } = run(expr(sql), tableOf("n INT", [[2], [2147483647], [2]]));
  expect(values).toEqual([expect.any(String), FAILS, values[0]]);
  expect(failures[0].reason).toMatch(/larger than 16 MiB/);
});

test("LIKE does not take exponential time", () => {
  expect(valuesOf(`s LIKE '${"%a".repeat(40)}b'`, "s STRING", [["a".repeat(400)]])).toEqual([false]);
});

test("LIKE agrees with the regex that it stands for", () => {
  const pairs = fc.array(fc.tuple(texts("a", "é", "😀"), texts("a", "é", "%", "%", "_")), { minLength: 50 });
  const regexOf = (pattern) => new RegExp(`^${pattern.replaceAll("%", ".*").replaceAll("_", ".")}$`, "u");
  const property = fc.property(pairs, (rows) => {
    const expected = rows.map(([text, pattern]) => regexOf(pattern).test(text));
    expect(valuesOf("s LIKE p", "s STRING, p STRING", rows)).toEqual(expected);
  });
  fc.assert(property, SEEDED);
});

test("positions count code points, and no value reads into its neighbour", () => {
  const row = fc.tuple(texts("a", "é", "€", "😀"), fc.integer({ min: 1, max: 10 }), fc.nat(10));
  const property = fc.property(fc.array(row, { minLength: 20 }), (rows) => {
    const check = (sql, model) =>
      expect(valuesOf(sql, "s STRING, p INT, n INT", rows)).toEqual(rows.map(([s, p, n]) => model([...s], p, n)));
    check("substring(s, p, n)", (points, p, n) => points.slice(p - 1, p - 1 + n).join(""));
    check("right(s, p)", (points, p) => points.slice(-p).join(""));
    check("locate('€', s, p)", (points, p) => points.indexOf("€", p - 1) + 1);
    check("rpad(s, n, 'é😀')", (points, _p, n) => [...points, ..."é😀".repeat(n)].slice(0, n).join(""));
    check("btrim(s, '😀é')", (points) => points.join("").replace(/^[😀é]+|[😀é]+$/gu, ""));
  });
  fc.assert(property, SEEDED);
});

test("an empty match never splits a character", () => {
  expect(valuesOf("regexp_replace(s, '', '-')", "s STRING", [["😀😀"]])).toEqual(["-😀-😀-"]);
  expect(valuesOf("regexp_replace(s, '(?m)$', '-')", "s STRING", [["😀😀"]])).toEqual(["😀😀-"]);
});

test("any text as a pattern gives an answer or fails its row", () => {
  const patterns = fc.sample(texts(..."\\[]^$(){}?*+|-.,<>=!&%_QEpkxuci1a😀"), { seed: 4, numRuns: 600 });
  const rows = patterns.map((pattern) => [pattern]);
  for (const sql of ["split('a1', p)", "regexp_replace('a1', '(a)', p)", "format_string(p, 1)", "'a' LIKE p"]) {
    const values = valuesOf(sql, "p STRING", rows);
    expect(values).toContain(FAILS);
    expect(values).not.toContain(null);
  }
});
