import { parseDdlSchema } from "../../../src/formats/ddl.js";
import { notateRow } from "./notation.js";
import { keyOf, loadCaseFile } from "./recordings.js";

/** One case for each expression of each group in the file. */
export async function functionCases(file) {
  return (await loadCaseFile(file)).flatMap((group) => {
    const schema = parseDdlSchema(group.columns);
    const rows = group.rows.map((row) => notateRow(schema, row));
    return group.expressions.map((entry) => {
      const expression = typeof entry === "string" ? { sql: entry } : entry;
      const question = { columns: group.columns, rows, sql: expression.sql };
      return { ...expression, group: group.name, schema, rows, question, key: keyOf(question), label: expression.sql };
    });
  });
}
