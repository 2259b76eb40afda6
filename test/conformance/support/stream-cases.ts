import { parseDdlSchema } from "../../../src/formats/ddl.js";
import { notateRow } from "./notation.js";
import { keyOf, loadCaseFile } from "./recordings.js";

const START_MS = Date.parse("2024-01-01T00:00:00Z");

/** In a scenario, a number in a timestamp column is seconds after the start of 2024. */
export function notateScenarioRow(schema, row) {
  const isSeconds = (value, i) => typeof value === "number" && schema[i]?.type.kind === "timestamp";
  const values = row.map((value, i) => (isSeconds(value, i) ? new Date(START_MS + Math.round(value * 1000)) : value));
  return notateRow(schema, values);
}

function notateRows(columns, rows) {
  const schema = parseDdlSchema(columns);
  return rows.map((row) => notateScenarioRow(schema, row));
}

export function mapValues(record, convert) {
  return Object.fromEntries(Object.entries(record).map(([name, value]) => [name, convert(value, name)]));
}

/** All that Spark is told of a scenario. A step that is a list of rows belongs to the first source. */
function questionOf({ sources, tables = {}, views = {}, sql, mode = "append", batchTwin = false, steps }) {
  const bySource = steps.map((step) => (Array.isArray(step) ? { [Object.keys(sources)[0]]: step } : step));
  return {
    sources,
    tables: mapValues(tables, ({ columns, rows }) => ({ columns, rows: notateRows(columns, rows) })),
    views,
    sql: sql.replace(/\s+/g, " "),
    mode,
    batchTwin,
    steps: bySource.map((step) => mapValues(step, (rows, name) => notateRows(sources[name].columns, rows))),
  };
}

export async function streamCases(file) {
  return (await loadCaseFile(file)).map((scenario) => {
    const question = questionOf(scenario);
    return { ...scenario, question, key: keyOf(question), label: scenario.name };
  });
}
