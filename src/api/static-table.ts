import path from "node:path";
import { tableOfCells } from "../columns/builder.js";
import type { Table } from "../columns/column.js";
import { takeRows } from "../columns/take.js";
import { messageOf } from "../common/errors.js";
import type { PlanNode } from "../plan/plan-node.js";
import { VERSION_COLUMNS } from "../plan/static-table.js";
import { isStatic, mapInputs, sourceNamesOf } from "../plan/tree.js";
import type { ReceiverContext, Source } from "../sources/source.js";
import { frameOfTable, TABLE_READER } from "../sources/table-frames.js";
import type { Definition, StaticTable } from "./definition.js";
import { runBatch } from "./run-batch.js";

const VERSIONS_PER_START = 2 ** 26;

/** Replaces each static side of a streaming query's joins by a source of its own. */
export function extractTables(query: string, whole: PlanNode): { plan: PlanNode; tables: StaticTable[] } {
  const tables: StaticTable[] = [];
  function replace(node: PlanNode): PlanNode {
    if (!isStatic(node)) return mapInputs(node, replace);
    // No name that a user can give has a "+".
    const source = `${query}+table-${tables.length + 1}`;
    tables.push({ source, plan: node });
    return { kind: "source", source, role: "table", schema: [...node.schema, ...VERSION_COLUMNS] };
  }
  return { plan: replace(whole), tables };
}

async function logVersion(table: StaticTable, definition: Definition, context: ReceiverContext, version: number) {
  const { plan } = table;
  const title = `The static table from "${sourceNamesOf(plan).join('" and "')}"`;
  const { log, signal, scratchFolder } = context;
  async function append({ schema, length, columns }: Table, isWhole: boolean): Promise<void> {
    const marks = takeRows(tableOfCells(VERSION_COLUMNS, [[version, isWhole]]), new Int32Array(length));
    const marked = { schema: [...schema, ...VERSION_COLUMNS], length, columns: [...columns, ...marks.columns] };
    await context.waitForRoom();
    await context.append(frameOfTable(marked));
  }

  const folder = path.join(scratchFolder, "run");
  await runBatch(definition, { title, plan, folder, log, signal, take: (rows) => append(rows, false) });
  if (!signal.aborted) await append(tableOfCells(plan.schema, [plan.schema.map(() => null)]), true);
}

/** Logs a version of the table at each start, and again at each refresh. The rows themselves go into the WAL. */
export function tableSource(table: StaticTable, definition: Definition): Source<unknown, "replayable"> {
  const used = definition.sources.filter((source) => sourceNamesOf(table.plan).includes(source.name));
  const refreshMs = Math.min(...used.map((source) => source.refreshMs ?? Infinity));

  async function receive(context: ReceiverContext): Promise<void> {
    const { clock, signal, log } = context;
    // Versions rise across starts even if the WAL is lost.
    let version = context.epoch * VERSIONS_PER_START;
    await logVersion(table, definition, context, ++version);
    if (!signal.aborted) context.reportLag({ "": 0 });
    while (refreshMs < Infinity && !context.bounded && !signal.aborted) {
      await clock.sleep(refreshMs, signal);
      context.reportLag({ "": null });
      await logVersion(table, definition, context, ++version).catch((error) => {
        log.warn(`The static table could not be read again, so its last version stays: ${messageOf(error)}`);
      });
      context.reportLag({ "": 0 });
    }
  }

  return {
    kind: "static-table",
    guarantee: "replayable",
    schema: [...table.plan.schema, ...VERSION_COLUMNS],
    settings: Object.fromEntries(used.map(({ name, source }) => [name, source.settings])),
    reader: TABLE_READER,
    open: (context) => Promise.resolve({ run: () => receive(context), close: () => Promise.resolve() }),
  };
}
