import { randomUUID } from "node:crypto";
import { tmpdir } from "node:os";
import path from "node:path";
import { limitNode } from "../analyzer/combine.js";
import { invalidJob } from "../analyzer/mistake.js";
import { unqualifyNode } from "../analyzer/select.js";
import type { Table } from "../columns/column.js";
import { type DataType, type Schema, typeName } from "../columns/types.js";
import { type Row, rowsOf } from "../columns/values.js";
import { printable } from "../common/log.js";
import type { PlanNode } from "../plan/plan-node.js";
import { pruneColumns } from "../plan/prune.js";
import { isStatic } from "../plan/tree.js";
import { type DisplayOptions, displayOf, formatRows } from "../sinks/console/text-table.js";
import type { Draft } from "./draft.js";
import { runBatch } from "./run-batch.js";

/* Calls that give a result at once, with no query and no checkpoint. */

function tablesOf(draft: Draft, node: PlanNode, name: string): Promise<Table[]> {
  if (!isStatic(node)) {
    throw invalidJob(`${name}() needs an end, and a stream has none.`, "Use job.read, or write to sinks.console().");
  }
  const tables: Table[] = [];
  const folder = path.join(tmpdir(), `onceward-${randomUUID()}`);
  const plan = pruneColumns(node);
  draft.noteRead(plan);
  return runBatch(draft, { title: `${name}()`, plan, folder, take: (table) => void tables.push(table) }).then(
    () => tables,
  );
}

export function collect(draft: Draft, node: PlanNode): Promise<Row[]> {
  return draft.track(tablesOf(draft, node, "collect").then((tables) => tables.flatMap(rowsOf)));
}

export function show(draft: Draft, node: PlanNode, options: DisplayOptions): Promise<void> {
  const display = displayOf("show", options);
  // One more row shows whether there are more.
  const plan = limitNode(unqualifyNode(node), Math.min(display.numRows + 1, 2 ** 31 - 1), { user: "show" });
  const text = tablesOf(draft, plan, "show").then((tables) => formatRows(plan.schema, tables, display));
  return draft.track(text.then((whole) => void process.stdout.write(whole)));
}

const SPARK_NAMES: Partial<Record<DataType["kind"], string>> = { int: "integer", bigint: "long" };

function linesOf(name: string, type: DataType, indent: string, nulls = " (nullable = true)"): string[] {
  const deeper = `${indent} |   `;
  const line = (text: string) => `${indent} |-- ${printable(name)}: ${text}${nulls}`;
  switch (type.kind) {
    case "struct":
      return [line("struct"), ...type.fields.flatMap((field) => linesOf(field.name, field.type, deeper))];
    case "array":
      return [line("array"), ...linesOf("element", type.element, deeper, " (containsNull = true)")];
    case "map": {
      const values = linesOf("value", type.value, deeper, " (valueContainsNull = true)");
      return [line("map"), ...linesOf("key", type.key, deeper, ""), ...values];
    }
    default:
      return [line(SPARK_NAMES[type.kind] ?? typeName(type).toLowerCase())];
  }
}

/** As Spark's printSchema prints it. */
export function schemaTree(schema: Schema): string {
  return ["root", ...schema.flatMap((field) => linesOf(field.name, field.type, "")), ""].join("\n");
}
