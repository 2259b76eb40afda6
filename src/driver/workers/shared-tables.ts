import type { Table } from "../../columns/column.js";
import { concatTables } from "../../columns/concat.js";

const ALIGNMENT_BYTES = 8;
// Less is cheap to copy between threads.
const LEAST_SHARED_BYTES = 2 ** 18;
// Pages that are never written take no memory.
const ROOM_BYTES = 64 * 2 ** 20;

/**
 * Joins tables in memory that worker threads share, and that serves again and again. A table that was moved to a
 * thread instead would be lost if that thread died.
 */
export class SharedTables {
  private readonly free: SharedArrayBuffer[] = [];

  /** The joined table holds until `use` has ended. */
  async lend<Result>(tables: readonly Table[], weightBytes: number, use: (table: Table) => Promise<Result>) {
    const room = weightBytes < LEAST_SHARED_BYTES ? undefined : (this.free.pop() ?? new SharedArrayBuffer(ROOM_BYTES));
    let usedBytes = 0;
    const table = concatTables(tables, (sizeBytes) => {
      const start = Math.ceil(usedBytes / ALIGNMENT_BYTES) * ALIGNMENT_BYTES;
      if (!room || start + sizeBytes > ROOM_BYTES) return new Uint8Array(sizeBytes);
      usedBytes = start + sizeBytes;
      return new Uint8Array(room, start, sizeBytes);
    });
    return use(table).finally(() => room && this.free.push(room));
  }
}
