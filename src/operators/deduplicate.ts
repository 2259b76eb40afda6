import { columnNamed } from "../columns/column.js";
import { rowsWhere } from "../columns/take.js";
import { itemAt, NO_BYTES } from "../common/byte-range.js";
import { ByteWriter } from "../common/byte-writer.js";
import { eventTimesOf } from "../plan/lineage.js";
import type { DeduplicateNode } from "../plan/plan-node.js";
import { ExpiryQueue } from "../state/expiry-queue.js";
import { writeLocalKey } from "../state/keys.js";
import { Keyspace } from "../state/keyspace.js";
import { ABSENT, type StateStore } from "../state/state-store.js";
import { TimeIndex } from "../state/time-index.js";
import { passedAtMsOf, Watermarks } from "./event-time.js";
import { dropFailures, keepRows, type Rows, type TaskContext, type Timing } from "./rows.js";
import { type Emission, type OperatorSetting, ownKeysOf, type StatefulOperator } from "./stateful.js";

/** Passes on the first row of each key. */
export class Deduplicate implements StatefulOperator {
  private readonly watermarks: Watermarks;
  private readonly id: number;
  private readonly eventTime: string | undefined;
  /** How long after its event time a key is remembered. Undefined is for ever. */
  private readonly memoryMs: number | undefined;

  constructor(
    private readonly node: DeduplicateNode,
    setting: OperatorSetting,
  ) {
    const eventTimes = eventTimesOf(node.input);
    const inKey = node.columns.find((name) => eventTimes.has(name));
    this.watermarks = new Watermarks(node);
    this.id = setting.layout.id;
    this.eventTime = inKey ?? [...eventTimes.keys()][0];
    if (node.isWithinWatermark) this.memoryMs = eventTimes.get(this.eventTime!);
    else if (inKey !== undefined) this.memoryMs = 0;
  }

  *take(input: Rows, _: number, task: TaskContext, state: StateStore): Generator<Emission> {
    const rows = this.withTimes(this.watermarks.dropLate(input, this.eventTime, task), task);
    const { seen, expiries } = this.open(state);
    const columns = this.node.columns.map((name) => columnNamed(rows.table, name));
    const times = this.memoryMs === undefined ? undefined : passedAtMsOf(rows.table, this.eventTime!);
    const ownKeys = ownKeysOf(columns, rows.table.length);
    const key = new ByteWriter();
    const firsts = rowsWhere(rows.table.length, (row) => {
      writeLocalKey(key.clear(), 0, itemAt(ownKeys, row));
      if (seen.find(key)) return false;
      seen.put(key, NO_BYTES, ABSENT);
      if (times) expiries.add(times[row]! + this.memoryMs!, key, 0);
      return true;
    });
    expiries.flush();
    yield keepRows(rows, firsts);
  }

  async *finish(task: TaskContext, state: StateStore): AsyncGenerator<Emission> {
    const { seen, expiries } = this.open(state);
    for await (const expired of expiries.takeThrough(this.watermarks.currentMs(task))) {
      for (const { key, valueBytes } of expired) seen.put(key, null, valueBytes);
      yield undefined;
    }
  }

  isDue(timing: Timing): boolean {
    return this.memoryMs !== undefined && this.watermarks.hasAdvanced(timing);
  }

  /** A key without a time could never be forgotten. */
  private withTimes(rows: Rows, task: TaskContext): Rows {
    if (this.memoryMs === undefined || !columnNamed(rows.table, this.eventTime!).validity) return rows;
    const times = passedAtMsOf(rows.table, this.eventTime!);
    const reason = `"${this.eventTime}" is null, so the row's duplicates cannot be bounded in time`;
    const failures = Array.from(
      rowsWhere(times.length, (row) => Number.isNaN(times[row])),
      (row) => ({ row, reason }),
    );
    return dropFailures(rows, failures, "event-time", task);
  }

  private open(state: StateStore) {
    const expiries = new ExpiryQueue(new TimeIndex(new Keyspace(state, this.id, 1)));
    return { seen: new Keyspace(state, this.id), expiries };
  }
}
