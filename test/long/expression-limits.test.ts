import { expect, test } from "vitest";
import { expr } from "../../src/index.js";
import { FAILS, run, tableOf } from "../operators/expressions/run-expression.js";

const MIB = 2 ** 20;

test.each([
  ["length(repeat(s, n))", "ab", 2 ** 31 - 1, "larger than 16 MiB"],
  ["length(lpad(s, n, 'é'))", "ab", 2 ** 31 - 1, "larger than 16 MiB"],
  ["size(sequence(1, n))", "", 2 ** 31 - 1, "at most 1000000 elements"],
  ["size(split(repeat(s, n), ','))", ",", 2 * MIB, "more than 1000000 matches"],
  ["length(replace(repeat(s, n), ',', ';'))", ",", 2 * MIB, "more than 1000000 matches"],
  ["CAST(s AS DECIMAL(10,2))", "1e999999999999", 0, "DECIMAL"],
  ["'a' RLIKE repeat(s, n)", "(?:a|b)", 100_000, "pattern"],
])("%s fails only the row that asks too much", (text, s, n, reason) => {
  const { values, failures } = run(
    expr(text),
    tableOf("s STRING, n INT", [
      ["1", 1],
      [s, n],
      ["1", 1],
    ]),
  );
  expect(failures).toEqual([{ row: 1, reason: expect.stringContaining(reason) }]);
  expect(values[2]).not.toBeNull();
});

test("large results that fill a column do not fail an ordinary row after them", () => {
  const counts = [...Array(20_000).fill([16 * MIB]), [3]];
  const { values } = run(expr("octet_length(repeat('x', n))"), tableOf("n INT", counts));
  expect(values).toEqual([...Array(16).fill(16 * MIB), ...Array(19_984).fill(FAILS), 3]);
});

test("a pattern gives each row its own result, across the runs of its time limit", () => {
  const rows = Array.from({ length: 70_000 }, (_, id) => [id % 7 === 0 ? null : `id ${id}`]);
  const { values } = run(expr("regexp_extract(s, '([0-9]+)')"), tableOf("s STRING", rows));
  expect(values.join()).toBe(rows.map(([text]) => text?.slice(3)).join());
});

test("long sequences that fill a column do not fail a short one after them", () => {
  const { values } = run(expr("size(sequence(1, n))"), tableOf("n INT", [...Array(100).fill([1e6]), [3]]));
  expect(values).toEqual([...Array(10).fill(1e6), ...Array(90).fill(FAILS), 3]);
});

test.each(["LIKE", "ILIKE"])("%s fails only the row whose long pattern takes too long", (operator) => {
  // This match takes about 10 ** 12 steps.
  const slow = ["a".repeat(8 * MIB), `%${"a".repeat(MIB / 8)}b`];
  const rows = [["ab", "a%"], slow, ["ab", "b%"]];
  const { values, failures } = run(expr(`s ${operator} p`), tableOf("s STRING, p STRING", rows));
  expect(values).toEqual([true, FAILS, false]);
  expect(failures).toEqual([{ row: 1, reason: expect.stringContaining("takes too long") }]);
});
