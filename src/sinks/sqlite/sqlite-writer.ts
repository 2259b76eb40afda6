import { setImmediate as nextTurn } from "node:timers/promises";
import type { Schema } from "../../columns/types.js";
import { checkClaim, checkEpoch, needsCommit } from "../markers.js";
import type { Marker, OutputState, SinkBatch, SinkContext, SinkWriter, WriterIdentity } from "../sink.js";
import { RolledBack, writeRows } from "./batch-rows.js";
import { Connection } from "./connection.js";
import { readMarkers, resetMarkers, type StoredMarker, writeMarker } from "./marker-table.js";
import { quoted } from "../../formats/sqlite/names.js";
import { createTable, fitTable, type Target } from "./target-table.js";
import { prepared } from "./statements.js";

class SqliteWriter implements SinkWriter {
  readonly markers: SinkWriter["markers"] = {
    read: () => this.connection.transaction("DEFERRED", () => this.outputState()),
    claim: (marker, options) =>
      this.connection.transaction("IMMEDIATE", () => {
        const stored = this.storedMarker();
        checkClaim(stored?.marker, marker, options, this.target.destination);
        fitTable(this.connection.database, this.target, this.schema);
        this.store(marker, !options.force && stored?.hasRows === true);
      }),
  };

  readonly contents: SinkWriter["contents"] = {
    exist: () => this.connection.transaction("DEFERRED", () => !this.isTableEmpty()),
    clear: () =>
      this.connection.transaction("IMMEDIATE", () => {
        checkEpoch(this.storedMarker()?.marker, this.writer, this.target.destination);
        this.connection.database.exec(`DELETE FROM ${quoted(this.target.table)}`);
        resetMarkers(this.connection.database, this.target.table, this.writer.jobId);
      }),
  };

  constructor(
    private readonly connection: Connection,
    private readonly target: Target,
    private readonly writer: WriterIdentity,
    private readonly schema: Schema,
  ) {}

  async commit(batch: SinkBatch): Promise<void> {
    const refused = new Map<number, string>();
    for (;;) {
      try {
        return await this.connection.transaction("IMMEDIATE", () => this.writeBatch(batch, refused));
      } catch (error) {
        if (!(error instanceof RolledBack)) throw error;
        await nextTurn();
      }
    }
  }

  close(): Promise<void> {
    return this.connection.close();
  }

  private async writeBatch(batch: SinkBatch, refused: Map<number, string>): Promise<void> {
    const stored = this.storedMarker();
    if (!needsCommit(stored?.marker, this.writer, batch, this.target.destination)) return;
    const rowCount = await writeRows(this.connection.database, this.target, batch, refused);
    const refusals = Array.from(refused, ([row, reason]) => ({ row, reason }));
    const attempt = await batch.refuse(refusals.sort((left, right) => left.row - right.row));
    const keepsRows = stored?.hasRows === true && !this.target.rule.replacesAll;
    const hasRows = keepsRows || (rowCount > refused.size && !this.isTableEmpty());
    this.store({ ...this.writer, generation: batch.generation, batch: batch.batch, attempt }, hasRows);
  }

  private outputState(): OutputState {
    const markers = readMarkers(this.connection.database, this.target.table).map(({ marker }) => marker);
    return { markers, emptied: this.storedMarker()?.hasRows === true && this.isTableEmpty() };
  }

  private storedMarker(): StoredMarker | undefined {
    const { queryId, shard } = this.writer;
    const all = readMarkers(this.connection.database, this.target.table);
    return all.find(({ marker }) => marker.queryId === queryId && marker.shard === shard);
  }

  private store(marker: Marker, hasRows: boolean): void {
    writeMarker(this.connection.database, this.target.table, { marker, hasRows });
  }

  private isTableEmpty(): boolean {
    return !prepared(this.connection.database, `SELECT 1 FROM ${quoted(this.target.table)} LIMIT 1`).get();
  }
}

export async function openSqliteWriter(file: string, target: Target, context: SinkContext): Promise<SinkWriter> {
  const connection = await Connection.open(file, target.destination, context);
  try {
    await connection.transaction("IMMEDIATE", () => {
      createTable(connection.database, target, context.schema);
      // Only a trial: columns are added at the claim, so a job that is refused this output leaves it as it was.
      connection.database.exec("SAVEPOINT trial");
      fitTable(connection.database, target, context.schema);
      connection.database.exec("ROLLBACK TO trial");
    });
  } catch (error) {
    await connection.close();
    throw error;
  }
  return new SqliteWriter(connection, target, context.writer, context.schema);
}
