import { describe, expect, test } from "vitest";
import { tableOfCells } from "../../src/columns/builder.js";
import { cellAt } from "../../src/columns/column.js";
import { evaluate } from "../../src/operators/expressions/evaluate.js";
import { FUNCTION_NAMES } from "../../src/operators/expressions/functions.js";
import { resolveSyntax } from "../../src/operators/expressions/resolve.js";
import { parseExpression } from "../../src/sql/parse.js";
import { functionCases } from "./support/function-cases.js";
import { cellsOf, FAILS, notate, notateCell, REFUSED, snapTo, typeText } from "./support/notation.js";
import { caseFiles, readRecording, staleParts } from "./support/recordings.js";

const user = "conformance";

function resolve({ sql, schema }) {
  try {
    const syntax = parseExpression(sql, user);
    return { syntax, expression: resolveSyntax(syntax, schema, { user }) };
  } catch (error) {
    if (error.code !== "INVALID_JOB") throw error;
    return { refusal: error.message };
  }
}

function ourAnswer(expression, { schema, rows }) {
  const cells = rows.map((row) => cellsOf(schema, row));
  const { column, failures } = evaluate(expression, tableOfCells(schema, cells));
  const failed = new Set(failures.map(({ row }) => row));
  const values = rows.map((_, row) => (failed.has(row) ? FAILS : notateCell(expression.type, cellAt(column, row))));
  return { type: typeText(expression.type), values };
}

function sparksAnswer({ refused, type, values }) {
  return refused ? REFUSED : { type, values: values.map((value) => (value?.fails ? FAILS : value)) };
}

/** Spark's answer, with the parts that the case says are different here. */
function statedAnswer({ ours, rows }, sparks, type) {
  if (ours === REFUSED) return REFUSED;
  const values = rows.map((_, row) => {
    const stated = ours.values?.[row];
    if (stated === undefined) return sparks.values?.[row];
    return stated === FAILS || !type ? stated : notate(type, stated);
  });
  return { type: ours.type ?? sparks.type, values };
}

/** Puts each value beside its inputs, so that a failure shows them. */
function byRow(answer, rows) {
  if (answer === REFUSED) return "refused";
  return [
    answer.type,
    ...rows.map((row, i) => `${i}: ${JSON.stringify(row)} gives ${JSON.stringify(answer.values[i])}`),
  ];
}

function check(testCase, recorded) {
  const sparks = sparksAnswer(recorded);
  const { expression, refusal } = resolve(testCase);
  const expected = testCase.differs ? statedAnswer(testCase, sparks, expression?.type) : sparks;
  if (testCase.differs) expect(expected, "the case is marked as different, but Spark agrees").not.toEqual(sparks);

  const ours = expression ? ourAnswer(expression, testCase) : REFUSED;
  if (expression) ours.values = snapTo(expected.values, ours.values, testCase.ulps);
  expect(byRow(ours, testCase.rows), refusal ?? recorded.refused).toEqual(byRow(expected, testCase.rows));
}

/** The names of all calls in a tree of syntax or expressions. */
function namesCalled(node) {
  if (typeof node !== "object" || node === null) return [];
  return [...(node.kind === "call" ? [node.name] : []), ...Object.values(node).flatMap(namesCalled)];
}

const files = await Promise.all(
  caseFiles("functions").map(async (file) => ({ file, cases: await functionCases(file) })),
);

describe.each(files.map(({ file, cases }) => [file, cases]))("%s", (file, cases) => {
  const recording = readRecording(file);

  test("has an up-to-date recording", () => {
    expect(staleParts(recording, cases), `run: npm run conformance:record -- ${file}`).toEqual([]);
  });

  for (const testCase of cases.filter(({ key }) => recording.has(key))) {
    test(`${testCase.group}: ${testCase.sql}`, () => check(testCase, recording.get(testCase.key)));
  }
});

test("every function has a case", () => {
  const called = new Set(files.flatMap(({ cases }) => cases.map(resolve)).flatMap(namesCalled));
  expect(FUNCTION_NAMES.filter((name) => !called.has(name))).toEqual([]);
});
