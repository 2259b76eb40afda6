import fc from "fast-check";
import { expect, test } from "vitest";
import { coalesce, col, lit, when } from "../../../src/api/expr.js";
import { formatDecimal } from "../../../src/columns/scalars.js";
import { duckdb } from "../../support/duckdb.js";
import { FAILS, run, tableOf } from "./run-expression.js";

const SEED = 20_240_229;
const decimals = (precision, scale) => {
  const limit = 10n ** BigInt(precision) - 1n;
  return fc.oneof(fc.bigInt(-limit, limit), fc.bigInt(-3n, 3n)).map((unscaled) => formatDecimal(unscaled, scale));
};
const texts = fc.string({ unit: fc.constantFrom("a", "b", "é", "\uffee", "😀"), maxLength: 3 });

const VALUES = {
  INT: fc.oneof(fc.integer(), fc.integer({ min: -3, max: 3 })),
  BIGINT: fc.oneof(fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n), fc.bigInt(-(2n ** 33n), 2n ** 33n), fc.bigInt(-3n, 3n)),
  DOUBLE: fc.oneof(fc.double(), fc.constantFrom(NaN, Infinity, -0, 0, 1, 2.5)),
  "DECIMAL(9,2)": decimals(9, 2),
  "DECIMAL(25,7)": decimals(25, 7),
  STRING: texts,
  BOOLEAN: fc.boolean(),
  TIMESTAMP: fc.date({ min: new Date("1000-01-01"), max: new Date("9999-01-01"), noInvalidDate: true }),
};

function sqlValue(value, type) {
  if (value === null) return `NULL::${type}`;
  const text = value instanceof Date ? value.toISOString() : Object.is(value, -0) ? "-0.0" : String(value);
  return `'${text}'::${type}`;
}

/** Synthetic rows, both as a table and as SQL. */
function sample(types, numRuns) {
  const columns = Object.entries(types);
  const row = fc.tuple(...columns.map(([, type]) => fc.option(VALUES[type], { freq: 8 })));
  const rows = fc.sample(row, { seed: SEED, numRuns });
  const tuples = rows.map((values, id) => `(${id}, ${values.map((value, i) => sqlValue(value, columns[i][1]))})`);
  const table = tableOf(columns.map((column) => column.join(" ")).join(), rows);
  return { table, sql: `(VALUES ${tuples}) AS input(id, ${Object.keys(types)})` };
}

/** DuckDB gives null, through TRY, where a row fails here. */
async function expectAgreement({ table, sql }, cases) {
  const selected = cases.map(([, text], index) => `TRY(${text})::VARCHAR AS c${index}`);
  const answers = await duckdb(`SELECT ${selected} FROM ${sql} ORDER BY id`);
  cases.forEach(([expr, text], index) => {
    const { type, values } = run(expr, table);
    const read = (answer) => (type === "DOUBLE" ? Number(answer.replace("inf", "Infinity")) : answer);
    const spell = (value) => (type === "DOUBLE" ? value : String(value));
    const theirs = answers.map((row) => row[`c${index}`]).map((answer) => (answer === null ? null : read(answer)));
    const ours = values.map((value) => (value === FAILS || value === null ? null : spell(value)));
    expect(ours, text).toEqual(theirs);
  });
}

const COMPARISONS = { eq: "=", neq: "!=", lt: "<", lte: "<=", gt: ">", gte: ">=" };
const binary = (operators, left, right) =>
  Object.entries(operators).map(([method, sign]) => [col(left)[method](col(right)), `${left} ${sign} ${right}`]);

test("arithmetic and comparisons, for pairs of numeric types", async () => {
  const types = { i: "INT", j: "INT", k: "BIGINT", l: "BIGINT", x: "DOUBLE", y: "DOUBLE" };
  const input = sample({ ...types, d: "DECIMAL(9,2)", w: "DECIMAL(25,7)", v: "DECIMAL(25,7)" }, 150);
  const operators = { ...COMPARISONS, plus: "+", minus: "-" };
  const pairs = ["ij", "ik", "kl", "xy", "ix", "kx", "dw", "kd"];
  await expectAgreement(input, [
    ...pairs.flatMap(([left, right]) => binary({ ...operators, times: "*" }, left, right)),
    ...binary(operators, "w", "v"),
    ...binary(operators, "d", "i"),
    // DuckDB does not widen a product of narrow decimals past 18 digits, where Spark does.
    [col("d").times(col("i")), "d::DECIMAL(20,2) * i"],
    ...["ij", "kl", "dw"].flatMap(([left, right]) => binary({ mod: "%" }, left, right)),
    ...["ij", "kl", "xy"].map(([left, right]) => [col(left).div(col(right)), `${left} / nullif(${right}, 0)`]),
    ...["i", "k", "x", "w"].map((name) => [col(name).negate(), `-${name}`]),
  ]);
});

test("strings, times and casts", async () => {
  const types = { s: "STRING", p: "STRING", a: "TIMESTAMP", b: "TIMESTAMP", k: "BIGINT", w: "DECIMAL(25,7)" };
  await expectAgreement(sample(types, 150), [
    ...binary(COMPARISONS, "s", "p"),
    ...binary(COMPARISONS, "a", "b"),
    [col("s").contains(col("p")), "contains(s, p)"],
    [col("s").startsWith(col("p")), "starts_with(s, p)"],
    [col("s").endsWith(col("p")), "ends_with(s, p)"],
    [col("a").cast("STRING"), "a"],
    [col("a").cast("DATE"), "a::DATE"],
    [col("a").cast("BIGINT"), "floor(epoch(a))::BIGINT"],
    [col("k").cast("INT"), "k::INT"],
    [col("k").cast("DECIMAL(12,2)"), "k::DECIMAL(12,2)"],
    [col("w").cast("DECIMAL(19,2)"), "w::DECIMAL(19,2)"],
    [col("w").cast("BIGINT"), "trunc(w)::BIGINT"],
    [col("w").cast("DOUBLE"), "w::VARCHAR::DOUBLE"],
    [col("w").cast("STRING").cast("DECIMAL(20,3)"), "w::VARCHAR::DECIMAL(20,3)"],
  ]);
});

test("random trees of logic, CASE, coalesce and IN", async () => {
  const node = (parts, build, text) =>
    fc
      .tuple(...parts)
      .map((args) => [build(...args.map(([expr]) => expr)), `(${text(...args.map(([, sql]) => sql))})`]);
  const small = (name) => [col(name).mod(4), `(${name} % 4)`];
  const constant = (value, type) => [lit(value).cast(type), `${value}::${type}`];
  const { condition, number } = fc.letrec((tie) => {
    const [test, value] = [tie("condition"), tie("number")];
    const depth = { maxDepth: 4, depthIdentifier: "tree", depthSize: "max" };
    return {
      number: fc.oneof(
        depth,
        fc.constantFrom(small("i"), small("j"), constant(0, "INT"), constant(1, "BIGINT"), constant(null, "INT")),
        node(
          [value, value],
          (x, y) => x.minus(y),
          (x, y) => `${x} - ${y}`,
        ),
        node([value, value, value], coalesce, (...args) => `coalesce(${args})`),
        node([test, value], when, (c, x) => `CASE WHEN ${c} THEN ${x} END`),
        node(
          [test, value, test, value, value],
          (c, x, d, y, z) => when(c, x).when(d, y).otherwise(z),
          (c, x, d, y, z) => `CASE WHEN ${c} THEN ${x} WHEN ${d} THEN ${y} ELSE ${z} END`,
        ),
      ),
      condition: fc.oneof(
        depth,
        fc.constantFrom([col("p"), "p"], [col("q"), "q"], ...[true, false, null].map((x) => constant(x, "BOOLEAN"))),
        node(
          [test, test],
          (x, y) => x.and(y),
          (x, y) => `${x} AND ${y}`,
        ),
        node(
          [test, test],
          (x, y) => x.or(y),
          (x, y) => `${x} OR ${y}`,
        ),
        node(
          [test],
          (x) => x.not(),
          (x) => `NOT ${x}`,
        ),
        node(
          [value],
          (x) => x.isNull(),
          (x) => `${x} IS NULL`,
        ),
        node(
          [test],
          (x) => x.isNotNull(),
          (x) => `${x} IS NOT NULL`,
        ),
        node(
          [value, value, value],
          (x, y, z) => x.between(y, z),
          (x, y, z) => `${x} BETWEEN ${y} AND ${z}`,
        ),
        node(
          [value, value],
          (x, y) => x.isIn(2, y, -1),
          (x, y) => `${x} IN (2, ${y}, -1)`,
        ),
      ),
    };
  });
  const trees = fc.sample(fc.oneof(condition, number), { seed: SEED, numRuns: 80 });
  const input = sample({ i: "INT", j: "INT", p: "BOOLEAN", q: "BOOLEAN" }, 61);
  await expectAgreement(input, trees);
  expect(trees.flatMap(([expr]) => run(expr, input.table).failures)).toEqual([]);
});
