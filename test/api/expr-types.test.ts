import path from "node:path";
import typescript from "typescript";
import { beforeAll, expect, test } from "vitest";
import { syntaxOfExpr } from "../../src/api/expr.js";
import * as functions from "../../src/api/functions/index.js";
import { t } from "../../src/columns/t.js";
import { resolveSyntax } from "../../src/operators/expressions/resolve.js";

const ROW = `t.struct({
  n: t.int, id: t.bigint, fare: t.double, price: t.decimal(10, 2), zone: t.string, key: t.binary,
  day: t.date, at: t.timestamp, stop: t.struct({ lat: t.double }),
  stops: t.array(t.struct({ lat: t.double })), counts: t.array(t.int), tags: t.map(t.string, t.date),
})`;

const NUMBERS = ['col("n")', 'col("id")', 'col("fare")', 'col("price")', "lit(2)", "lit(-0.5)", "lit(30000000000)"];
const RIGHT_SIDES = [...NUMBERS.slice(0, 4), "-2", "0.5", "2n", "null"];

// The compiler must give each of these the kind of type that the running job gives it.
const EXPRESSIONS = [
  ...NUMBERS.flatMap((left) =>
    RIGHT_SIDES.flatMap((right) => [`${left}.plus(${right})`, `${left}.div(${right})`, `coalesce(${left}, ${right})`]),
  ),
  'col("fare").times(2).as("x")',
  'col("price").times(lit(0.5).negate())',
  'col("price").times(lit(0.5).plus(1))',
  'col("price").times(coalesce(0.5))',
  'col("day").minus(1)',
  'col("stop").getField("lat")',
  'col("zone").cast("bigint").mod(2)',
  'col("zone").cast("DECIMAL(5,1)")',
  'col("zone").cast(t.timestamp)',
  'col("zone").isIn("a", "b").not()',
  'lit("a")',
  "lit(new Date())",
  'when(col("n").gt(1), "a")',
  'when(col("n").gt(1), null).when(true, 1).otherwise(col("id"))',
  'when(col("n").gt(1), 0.5).otherwise(col("price"))',
  'coalesce(col("day"), lit("2020-01-01"))',
  'coalesce(col("day"), col("at"))',
  'coalesce("n", lit("1"))',
  'coalesce(col("zone"), col("key"))',
  'col("zone").plus(1)',
  'col("zone").times(col("price"))',
  'col("zone").try_cast("INT")',
  'col("zone").substr(1, 2)',
  'col("n").bitwiseAND(col("id"))',
  'col("stop.lat")',
  'col("stops.lat").getItem(0)',
  'col("tags").getItem("a")',
  'nvl("n", "fare")',
  'ifnull("n", 0)',
  'nvl2("zone", "n", "id")',
  'nullif("n", "fare")',
  'greatest("n", "id", 1)',
  'least("day", "at")',
  'isnull("n").or(isnotnull("n")).or(isnan("fare"))',
  'nanvl("fare", 0)',
  'try_add("n", try_subtract("id", try_multiply("n", try_mod("n", 2))))',
  'try_divide("n", 2)',
  'bitwise_not("id")',
  'struct("n", col("fare").as("x")).getField("x")',
  'struct("*")',
  'named_struct("a", "n", "b", "day").getField("b")',
  'get(array("n", "id"), 0)',
  'element_at(map("zone", "n", lit("b"), "fare"), "b")',
  'try_element_at(map_from_arrays("counts", "stops"), 1).getField("lat")',
  'get(map_keys("tags"), 0)',
  'get(map_values("tags"), 0)',
  'get(map_entries("tags"), 0).getField("value")',
  'map_contains_key("tags", "a").and(array_contains("counts", 1))',
  'size("tags").plus(cardinality("counts"))',
  'array_position("counts", col("n"))',
  'array_join(array("zone"), ",", "?")',
  'array_min(array_distinct(array_remove(sort_array(slice(reverse("counts"), 1, 2), false), 1)))',
  'array_max(array_union("counts", array_except(array("id"), array_intersect("counts", "counts"))))',
  'get(flatten(array("counts")), 0)',
  'get(concat("counts", array("id")), 0)',
  'concat("n", "zone")',
  'concat("key", "key")',
  'reverse("zone")',
  'get(sequence(1, "id"), 0)',
  'from_json("zone", t.struct({ "a`b": t.array(t.int) })).getField("a`b").getItem(0)',
  'from_json("zone", "a INT")',
  'get_json_object(to_json("stop"), "$.lat")',
];

const EXACT_TYPES = [
  ['nameOf(col("fare"))', '"fare"'],
  ['nameOf(col("fare").cast("INT"))', '"fare"'],
  ['nameOf(col("fare").plus(1).as("more"))', '"more"'],
  ['nameOf(col("fare").plus(1))', "string"],
  ['nameOf(col("stop.lat"))', '"lat"'],
  ['nameOf(col("stop.*"))', "string"],
  ['kindOf(col("fare").times(someNumber))', '"double"'],
  ['isUnknown(col("n").times(someNumber))', "false"],
  ["isUnknown(col(someText).plus(1))", "true"],
  ['isUnknown(col("n").cast(someText))', "true"],
  ["isUnknown(someExpr)", "true"],
];

const ACCEPTED = [
  'filter(col("fare").gt(col("n")).and(col("zone").isIn(["a", "b"])))',
  'filter(col("n").isIn(...[1, 2]).or(col("n").isIn(col("id"), 1)))',
  'filter(when(col("n").gt(1), true))',
  "filter(col(someText).isNull())",
  "filter(lit(true))",
  'filter(array_contains(array("zone"), "not a column"))',
];

const MISSPELT = [
  'filter(col("fair"))',
  'filter(col("n").plus(col("fair")).gt(1))',
  'filter(col("n").between(0, col("fair")))',
  'filter(col("n").isIn(1, col("fair")))',
  'filter(col("n").isIn([1, col("fair")]))',
  'filter(coalesce(true, col("fair")))',
  'filter(when(true, true).when(col("fair").isNull(), true))',
  'filter(when(true, true).otherwise(col("fair")))',
  'filter(isnull("fair"))',
  'filter(struct("n", "fair"))',
  'filter(named_struct("n", "fair"))',
  'filter(array_contains("counts", col("fair")))',
  'filter(from_json("fair", "a INT"))',
  'filter(explode("fair"))',
];

const NAMES = Object.keys(functions).join(", ");

const PRELUDE = `
import type { AnyExpr, NameOfExpr, TypeOfExpr } from "../../src/api/expr.js";
import { ${NAMES} } from "../../src/api/functions/index.js";
import { t } from "../../src/columns/t.js";
import type { DataType } from "../../src/columns/types.js";
const row = ${ROW};
type Columns = NonNullable<typeof row.shape>;
declare const someNumber: number, someText: string, someExpr: AnyExpr;
declare function filter(condition: AnyExpr<keyof Columns & string>): void;
declare function kindOf<E extends AnyExpr>(expr: E): TypeOfExpr<E, Columns>["kind"];
declare function nameOf<E extends AnyExpr>(expr: E): NameOfExpr<E>;
declare function isUnknown<E extends AnyExpr>(expr: E): DataType extends TypeOfExpr<E, Columns> ? true : false;
`;

const compiled = new Map();

// One program for every line, since starting the compiler is most of the cost.
beforeAll(() => {
  const lines = [...EXPRESSIONS.map((text) => `kindOf(${text})`), ...EXACT_TYPES.map(([text]) => text)];
  const source = PRELUDE + [...lines, ...ACCEPTED, ...MISSPELT].join(";\n");
  const fileName = path.join(import.meta.dirname, "in-memory.ts").replaceAll(path.sep, "/");
  const options = { strict: true, module: typescript.ModuleKind.NodeNext, lib: ["lib.es2023.d.ts"], types: [] };
  const host = typescript.createCompilerHost(options);
  host.readFile = (name) => (name === fileName ? source : typescript.sys.readFile(name));
  const program = typescript.createProgram([fileName], options, host);
  const file = program.getSourceFile(fileName);
  const checker = program.getTypeChecker();
  const diagnostics = program.getSemanticDiagnostics(file);
  for (const { expression } of file.statements.filter(typescript.isExpressionStatement)) {
    const errors = diagnostics
      .filter(({ start }) => start >= expression.pos && start < expression.end)
      .map(({ messageText }) => typescript.flattenDiagnosticMessageText(messageText, "\n"));
    compiled.set(expression.getText(file), {
      type: checker.typeToString(checker.getTypeAtLocation(expression)),
      errors,
    });
  }
}, 120_000);

const valueOf = (text) => new Function("t", `{ ${NAMES} }`, `return ${text}`)(t, functions);

test("the compiler and the resolver agree on result types", () => {
  const { fields } = valueOf(ROW);
  for (const text of EXPRESSIONS) {
    const { kind } = resolveSyntax(syntaxOfExpr(valueOf(text)), fields, { user: "select" }).type;
    expect.soft(compiled.get(`kindOf(${text})`), text).toEqual({ type: `"${kind}"`, errors: [] });
  }
});

test.each(EXACT_TYPES)("%s is %s", (text, type) => {
  expect(compiled.get(text)).toEqual({ type, errors: [] });
});

test.each(ACCEPTED)("%s compiles", (text) => {
  expect(compiled.get(text).errors).toEqual([]);
});

test.each(MISSPELT)("%s names the misspelt column", (text) => {
  expect(compiled.get(text).errors).toEqual([
    expect.stringMatching(/Type '"fair"' is not assignable to type .*"fare"/),
  ]);
});
