import { describe, expect, test } from "vitest";
import { defineJob } from "../../src/index.js";
import { AGGREGATE_NAMES } from "../../src/operators/aggregate/functions/index.js";
import { testJob, testSink, testSource } from "../../src/testing/index.js";
import { parseDdlSchema } from "../../src/formats/ddl.js";
import { valueOfCell } from "../../src/columns/values.js";
import { cellsOf, notate, snapTo, typeText } from "./support/notation.js";
import { caseFiles, readRecording, staleParts } from "./support/recordings.js";
import { mapValues, notateScenarioRow, streamCases } from "./support/stream-cases.js";

const QUERY = "result";
const LONG_AFTER_EVERY_EVENT = new Date("2025-01-01T00:00:00Z");

function defineView(name, stream, { watermark, dropDuplicates, dropDuplicatesWithinWatermark }) {
  const orAll = (columns) => (columns.length > 0 ? columns : undefined);
  if (watermark) stream = stream.withWatermark(...watermark);
  if (dropDuplicates) stream = stream.dropDuplicates(orAll(dropDuplicates));
  if (dropDuplicatesWithinWatermark)
    stream = stream.dropDuplicatesWithinWatermark(orAll(dropDuplicatesWithinWatermark));
  stream.asView(name);
}

function jobOf({ sources, tables, views, sql, mode }) {
  let schema;
  const job = defineJob("conformance", (job) => {
    for (const [name, source] of Object.entries(sources)) {
      defineView(name, job.readStream(name, testSource(source.columns)), source);
    }
    for (const [name, table] of Object.entries(tables)) job.read(name, testSource(table.columns)).asView(name);
    for (const [name, view] of Object.entries(views)) defineView(name, job.sql(view.sql), view);
    const result = job.sql(sql);
    result.writeStream(QUERY, testSink(), { outputMode: mode });
    schema = result.schema;
  });
  return { job, schema };
}

function objectsOf(columns, rows) {
  const schema = parseDdlSchema(columns);
  const entriesOf = (row) => cellsOf(schema, row).map((cell, i) => [schema[i].name, valueOfCell(schema[i].type, cell)]);
  return rows.map((row) => Object.fromEntries(entriesOf(row)));
}

async function runHere(question) {
  const { job, schema } = jobOf(question);
  const tables = mapValues(question.tables, ({ columns, rows }) => objectsOf(columns, rows));
  const kit = await testJob(job, { time: LONG_AFTER_EVERY_EVENT, tables });
  const steps = [];
  try {
    for (const step of question.steps) {
      await kit.feed(mapValues(step, (rows, name) => objectsOf(question.sources[name].columns, rows)));
      steps.push(kit.take(QUERY).map((row) => schema.map(({ name, type }) => notate(type, row[name]))));
    }
  } finally {
    await kit.close();
  }
  return { schema, columns: schema.map(({ name, type }) => `${name} ${typeText(type)}`), steps };
}

const byText = (left, right) => (JSON.stringify(left) < JSON.stringify(right) ? -1 : 1);

/** Sorts what has no order of its own: the rows of a step, and the items of a set. */
function inOrder({ columns, steps }, { ordered, sets = [] }) {
  const isSet = columns.map((column) => sets.includes(column.split(" ")[0]));
  const sortSets = (row) => row.map((value, i) => (isSet[i] ? value?.toSorted(byText) : value));
  return { columns, steps: steps.map((rows) => (ordered ? rows.map(sortSets) : rows.map(sortSets).sort(byText))) };
}

/** Spark's answer, with the parts that the scenario says are different here. */
function statedAnswer({ ours, question }, sparks, schema) {
  const steps = question.steps.map(
    (_, i) => ours.steps?.[i]?.map((row) => notateScenarioRow(schema, row)) ?? sparks.steps[i],
  );
  return { columns: ours.columns ?? sparks.columns, steps };
}

function linesOf({ columns, steps }) {
  return [...columns, ...steps.flatMap((rows, i) => rows.map((row) => `step ${i}: ${JSON.stringify(row)}`))];
}

function checkRefusal(scenario, sparks) {
  expect(Boolean(sparks.refused), "whether Spark refuses it").toBe(!scenario.differs);
  const define = () => jobOf(scenario.question);
  expect(define).toThrow(scenario.refused);
  expect(define).toThrow(expect.objectContaining({ code: expect.stringMatching(/^INVALID_(JOB|OPTION)$/) }));
}

async function checkRows(scenario, sparks) {
  if (!scenario.differs) expect(sparks.refused).toBeUndefined();
  const { schema, ...answer } = await runHere(scenario.question);
  const expected = inOrder(scenario.differs ? statedAnswer(scenario, sparks, schema) : sparks, scenario);
  if (scenario.differs && !sparks.refused) {
    expect(expected, "the scenario is marked as different, but Spark agrees").not.toEqual(inOrder(sparks, scenario));
  }
  const ours = inOrder(answer, scenario);
  ours.steps = snapTo(expected.steps, ours.steps, scenario.ulps);
  expect(linesOf(ours)).toEqual(linesOf(expected));
}

const files = await Promise.all(caseFiles("streams").map(async (file) => [file, await streamCases(file)]));

// A scenario spends most of its time waiting for the disk.
describe.concurrent.each(files)("%s", (file, scenarios) => {
  const recording = readRecording(file);

  test("has an up-to-date recording", () => {
    expect(staleParts(recording, scenarios), `run: npm run conformance:record -- ${file}`).toEqual([]);
  });

  for (const scenario of scenarios.filter(({ key }) => recording.has(key))) {
    test(scenario.name, () => (scenario.refused ? checkRefusal : checkRows)(scenario, recording.get(scenario.key)));
  }
});

test("every aggregate has a scenario", () => {
  const queries = files.flatMap(([, scenarios]) => scenarios).filter(({ refused }) => !refused);
  const text = queries.map(({ sql }) => sql.replaceAll("count(DISTINCT", "count_distinct(")).join(" ");
  expect(AGGREGATE_NAMES.filter((name) => !new RegExp(`\\b${name}\\(`).test(text))).toEqual([]);
});
