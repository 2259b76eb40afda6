import fc from "fast-check";
import { expect, test } from "vitest";
import { t } from "../../src/columns/t.js";
import { typeName } from "../../src/columns/types.js";
import { parseDdlSchema, parseDdlType, schemaOf } from "../../src/formats/ddl.js";
import { fuzzRuns, mutations } from "../support/fuzz.js";

test("reads columns, nested types and quoted names", () => {
  const ddl = `id BIGINT NOT NULL COMMENT 'it''s, the key', -- a remark
    tags array<String>, \`odd \`\`name\` STRUCT<a: INT, größe DOUBLE>, date: Map<int,ARRAY<date>>`;
  const expected = t.struct({
    id: t.bigint,
    tags: t.array(t.string),
    "odd `name": t.struct({ a: t.int, größe: t.double }),
    date: t.map(t.int, t.array(t.date)),
  });
  expect(parseDdlSchema(ddl)).toEqual(expected.fields);
});

test("a schema may be one STRUCT, and a column may be named struct", () => {
  expect(parseDdlSchema("struct<a:int>")).toEqual([{ name: "a", type: t.int }]);
  expect(parseDdlSchema("struct int")).toEqual([{ name: "struct", type: t.int }]);
});

test.each([
  ["long", "BIGINT"],
  ["smallint", "INT"],
  ["Float", "DOUBLE"],
  ["double precision", "DOUBLE"],
  ["varchar(20)", "STRING"],
  ["timestamp_ntz", "TIMESTAMP"],
  ["decimal", "DECIMAL(10,0)"],
  ["dec(5)", "DECIMAL(5,0)"],
  [" numeric( 38 , 2 ) ", "DECIMAL(38,2)"],
])("%s is %s", (text, name) => {
  expect(typeName(parseDdlType(text))).toBe(name);
});

test.each([
  [
    "id BIGINT, ts TIMESTMP",
    '"TIMESTMP" is not a type at character 15, after "id BIGINT, ts". Did you mean "TIMESTAMP"?',
  ],
  ["", "expected a column name but found the end at character 1."],
  ["id", "expected a type but found the end"],
  ["id INT,", "expected a column name but found the end"],
  ["a INT b INT", 'expected a comma but found "b" at character 7'],
  ["a-b INT", 'expected a type but found "-"'],
  ["`a INT", 'expected a column name but found "`"'],
  ["a ARRAY<INT", 'expected ">" but found the end'],
  ["a STRUCT<>", 'expected a column name but found ">"'],
  ["a DECIMAL(39,2)", "DECIMAL(39,2) is out of range at character 3"],
  ["a MAP<ARRAY<INT>, INT>", "a map's key cannot be nested at character 7"],
  ["a INT, A INT", 'two columns are named "A"'],
  [`a ${"ARRAY<".repeat(200)}`, "types nest more than 100 deep"],
])("refuses %j", (text, facts) => {
  const error = { code: "INVALID_JOB", message: expect.stringContaining(facts) };
  expect(() => parseDdlSchema(text)).toThrow(expect.objectContaining(error));
});

test("a type takes nothing after it", () => {
  expect(() => parseDdlType("INT, INT")).toThrow('expected nothing more but found ","');
});

test("schemaOf takes either form, and names its caller for anything else", () => {
  expect(schemaOf("a INT", "parseJson")).toEqual(schemaOf(t.struct({ a: t.int }), "parseJson"));
  expect(() => schemaOf("a", "parseJson")).toThrow("parseJson: expected a type");
  for (const wrong of [undefined, null, t.int, { a: t.int }, ["a INT"]]) {
    expect(() => schemaOf(wrong, "parseJson")).toThrow("parseJson needs a schema");
  }
});

const { anyType } = fc.letrec((tie) => {
  const scalar = fc.constantFrom(t.string, t.binary, t.boolean, t.int, t.bigint, t.double, t.date, t.decimal(38, 2));
  const name = fc.string({ unit: fc.constantFrom(..."a1_ `'-<:,\né"), minLength: 1, maxLength: 4 });
  const fields = fc.uniqueArray(fc.record({ name, type: tie("anyType") }), {
    minLength: 1,
    maxLength: 3,
    selector: (field) => field.name,
  });
  const nested = [
    tie("anyType").map((element) => t.array(element)),
    fc.tuple(scalar, tie("anyType")).map(([key, value]) => t.map(key, value)),
    fields.map((all) => ({ kind: "struct", fields: all })),
  ];
  return { anyType: fc.oneof({ maxDepth: 4, depthSize: "xlarge" }, scalar, ...nested) };
});

function printed(type) {
  if (type.kind === "array") return `ARRAY<${printed(type.element)}>`;
  if (type.kind === "map") return `MAP<${printed(type.key)}, ${printed(type.value)}>`;
  if (type.kind !== "struct") return typeName(type);
  return `STRUCT<${type.fields.map((field) => `\`${field.name.replaceAll("`", "``")}\`: ${printed(field.type)}`)}>`;
}

test("any type reads back from its text, and damaged text gives a type or a clear error", () => {
  const pieces = [..."<>(),:`'\"\\ \n", "--", "ARRAY<", "MAP<", "STRUCT<", " COMMENT ", " NOT NULL", "9".repeat(400)];
  const property = fc.property(anyType, mutations(pieces), (type, mutate) => {
    expect(parseDdlType(printed(type))).toEqual(type);
    let damaged;
    try {
      damaged = parseDdlType(String(mutate(printed(type))));
    } catch (error) {
      if (error.code === "INVALID_JOB") return;
      throw error;
    }
    expect(parseDdlType(printed(damaged))).toEqual(damaged);
  });
  fc.assert(property, fuzzRuns(400));
});
