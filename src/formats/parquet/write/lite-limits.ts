import { type Column, isValid, type RowFailure, type Table } from "../../../columns/column.js";
import { type DataType, type Schema, typeName } from "../../../columns/types.js";
import { OncewardError } from "../../../common/errors.js";

/* What parquetjs-lite would round, reorder or throw on. */

// It keeps columns in objects, under their paths joined by commas.
const UNSAFE_NAME = /^\d+$|^__proto__$|,/;
const MISSING_KINDS: readonly DataType["kind"][] = ["decimal", "array", "map"];

function cannotStore(what: string): OncewardError {
  return new OncewardError(
    "INVALID_JOB",
    `The writer "parquetjs-lite" cannot store ${what}.`,
    'Change that column, or remove the option "writer" to use the default one, which can.',
  );
}

export function checkLiteSchema(schema: Schema, pathPrefix = ""): void {
  for (const { name, type } of schema) {
    const path = pathPrefix + name;
    if (UNSAFE_NAME.test(name)) throw cannotStore(`a column named "${path}"`);
    if (MISSING_KINDS.includes(type.kind)) throw cannotStore(`"${path}", which is ${typeName(type)}`);
    if (type.kind === "struct") checkLiteSchema(type.fields, `${path}.`);
  }
}

function problemOfValue(column: Column, row: number): string | undefined {
  if (column.layout === "float64") return Number.isNaN(column.values[row]) ? "NaN" : undefined;
  if (column.layout !== "int64") return undefined;
  const value = column.values[row]!;
  if (column.type.kind === "bigint") return Number.isSafeInteger(Number(value)) ? undefined : `${value}, beyond 2^53`;
  return value < 0n && value % 1000n !== 0n ? "a time before 1970 with a fraction of a millisecond" : undefined;
}

function problemOfRow(schema: Schema, columns: readonly Column[], row: number, pathPrefix: string): string | undefined {
  for (const [index, column] of columns.entries()) {
    if (!isValid(column, row)) continue;
    const { name, type } = schema[index]!;
    if (column.layout === "struct" && type.kind === "struct") {
      const problem = problemOfRow(type.fields, column.children, row, `${pathPrefix}${name}.`);
      if (problem) return problem;
    } else {
      const problem = problemOfValue(column, row);
      if (problem) return `"${pathPrefix}${name}" is ${problem}, which parquetjs-lite cannot store exactly`;
    }
  }
  return undefined;
}

export function liteRefusals(table: Table): RowFailure[] {
  const failures: RowFailure[] = [];
  for (let row = 0; row < table.length; row++) {
    const reason = problemOfRow(table.schema, table.columns, row, "");
    if (reason) failures.push({ row, reason });
  }
  return failures;
}
