import { readCells } from "../../columns/cell-codec.js";
import { type Cell, columnNamed, type RowFailure } from "../../columns/column.js";
import { findField, type Schema } from "../../columns/types.js";
import { cellsOfRow, type Row, rowAt, valueOfCell } from "../../columns/values.js";
import { itemAt, latin1Of } from "../../common/byte-range.js";
import { ByteWriter } from "../../common/byte-writer.js";
import { messageOf } from "../../common/errors.js";
import { jsonRowFormatter } from "../../formats/json/json-encoder.js";
import { eventTimesOf } from "../../plan/lineage.js";
import type { StateFunctionNode } from "../../plan/plan-node.js";
import { isStatic } from "../../plan/tree.js";
import { type Key, rangeOfKey } from "../../state/changes.js";
import { ownPartOf, writeLocalKey } from "../../state/keys.js";
import type { StateStore } from "../../state/state-store.js";
import { Watermarks } from "../event-time.js";
import { reject, type Rows, type TaskContext, type Timing } from "../rows.js";
import {
  type Emission,
  type OperatorSetting,
  ownKeysOf,
  rowsOfCells,
  Slots,
  type StatefulOperator,
  widened,
} from "../stateful.js";
import { isIterable, synchronous } from "../user-function.js";
import { type KeyRecord, KeyRecords } from "./key-records.js";
import { type KeyState, KeyStateHandle, type Timer, TIMER_KINDS, type TimerKind } from "./key-state.js";

type OnRows = (key: Row, rows: Row[], state: KeyState) => unknown;
type OnTimer = (key: Row, timer: Timer, state: KeyState) => unknown;

const ROWS_AT_ONCE = 10_000;

const rowOf = (fields: Schema, cells: readonly Cell[]) =>
  valueOfCell({ kind: "struct", fields }, widened(cells, fields)) as Row;

/** Runs a user's functions with state and timers for each key. */
export class StateFunction implements StatefulOperator {
  private readonly watermarks: Watermarks;
  private readonly eventTime: string | undefined;
  private readonly keySchema: Schema;
  private readonly slots: Slots;
  private readonly onRows: OnRows;
  private readonly onTimer: OnTimer | undefined;
  private readonly id: number;
  private readonly isBatch: boolean;

  constructor(
    private readonly node: StateFunctionNode,
    { layout, slots, functions }: OperatorSetting,
  ) {
    this.watermarks = new Watermarks(node);
    this.eventTime = [...eventTimesOf(node.input).keys()][0];
    this.keySchema = node.keys.map((name) => findField(node.input.schema, name, "transformWithState"));
    this.slots = new Slots(layout, slots);
    this.onRows = functions[node.onRowsIndex] as OnRows;
    this.onTimer = functions[node.onTimerIndex ?? -1] as OnTimer | undefined;
    this.id = layout.id;
    this.isBatch = isStatic(node);
  }

  *take(input: Rows, _: number, task: TaskContext, state: StateStore): Generator<Emission> {
    const rows = this.watermarks.dropLate(input, this.eventTime, task);
    const records = new KeyRecords(state, this.id);
    const failures: RowFailure[] = [];
    const output: Cell[][] = [];
    const handle = (key: Key, indexes: readonly number[]): void => {
      try {
        const given = indexes.map((row) => rowAt(rows.table, row));
        const results = this.call(records, key, task, undefined, (own, kept) => this.onRows(own, given, kept));
        for (const cells of results) output.push(cells);
      } catch (error) {
        // Each row is tried alone, so that only those at fault become dead letters.
        if (indexes.length > 1) for (const row of indexes) handle(key, [row]);
        else failures.push({ row: indexes[0]!, reason: `onRows failed: ${messageOf(error)}` });
      }
    };

    for (const [key, indexes] of this.rowsByKey(rows)) {
      handle(key, indexes);
      if (output.length >= ROWS_AT_ONCE) yield rowsOfCells(this.node.schema, output.splice(0));
    }
    reject(rows, failures, "function", task);
    yield rowsOfCells(this.node.schema, output);
  }

  async *finish(task: TaskContext, state: StateStore): AsyncGenerator<Emission> {
    const records = new KeyRecords(state, this.id);
    const output: Cell[][] = [];
    for (const [kind, throughMs] of [
      task.isFinal ? Infinity : this.watermarks.currentMs(task),
      task.timeMs,
    ].entries()) {
      for await (const keys of records.timers[kind]!.takeThrough(throughMs)) {
        for (const key of keys) {
          while (records.get(key).timesMs[kind]![0]! <= throughMs) {
            for (const cells of this.fire(records, key, kind, task)) output.push(cells);
            if (output.length >= ROWS_AT_ONCE) yield rowsOfCells(this.node.schema, output.splice(0));
          }
        }
        yield rowsOfCells(this.node.schema, output.splice(0));
      }
    }
    for await (const keys of records.expiries.takeThrough(task.timeMs)) {
      for (const key of keys) {
        const before = records.get(key);
        records.replace(key, before, { ...before, value: null, expiresAtMs: null });
      }
      yield undefined;
    }
  }

  isDue(timing: Timing, state: StateStore): boolean {
    const [eventTimers, processingTimers] = new KeyRecords(state, this.id).timers;
    const isEventTimerDue = eventTimers!.earliestMs <= this.watermarks.currentMs(timing);
    return isEventTimerDue || processingTimers!.earliestMs <= timing.timeMs || this.watermarks.hasAdvanced(timing);
  }

  private rowsByKey({ table }: Rows): Map<Key, number[]> {
    const columns = this.node.keys.map((name) => columnNamed(table, name));
    const [ownKeys, local] = [ownKeysOf(columns, table.length), new ByteWriter()];
    const byKey = new Map<Key, number[]>();
    for (let row = 0; row < table.length; row++) {
      const key = latin1Of(writeLocalKey(local.clear(), 0, itemAt(ownKeys, row)));
      if (!byKey.get(key)?.push(row)) byKey.set(key, [row]);
    }
    return byKey;
  }

  /** Fires a key's first timer of a kind. The timer is spent even if its function fails. */
  private fire(records: KeyRecords, key: Key, kind: number, task: TaskContext): Cell[][] {
    const before = records.get(key);
    const timer = { kind: TIMER_KINDS[kind]!, time: new Date(before.timesMs[kind]![0]!) };
    records.replace(key, before, { ...before, timesMs: before.timesMs.with(kind, before.timesMs[kind]!.slice(1)) });
    try {
      return this.call(records, key, task, timer, (own, kept) => this.onTimer?.(own, { ...timer }, kept));
    } catch (error) {
      const { table } = rowsOfCells(this.keySchema, [widened(readCells(ownPartOf(rangeOfKey(key))), this.keySchema)]);
      const reason = `onTimer failed for the ${timer.kind} timer of ${timer.time.toISOString()}: ${messageOf(error)}`;
      task.rejections.push({ cause: "function", reason, row: jsonRowFormatter(table)(0) });
      return [];
    }
  }

  /** Calls a user's function, and stores what it did only once its state and all its rows have proved to fit. */
  private call(
    records: KeyRecords,
    key: Key,
    task: TaskContext,
    firing: Timer | undefined,
    use: (key: Row, state: KeyState) => unknown,
  ): Cell[][] {
    const { stateSchema, schema } = this.node;
    const before = records.get(key);
    const stored = (before.expiresAtMs ?? Infinity) > task.timeMs ? before.value : null;
    const handle = new KeyStateHandle(
      stored && rowOf(stateSchema, this.slots.unpack(stored)),
      before.timesMs.map((times) => [...times]),
      { watermarkMs: this.watermarks.currentMs(task), timeMs: task.timeMs, firing, objectionTo: this.objectionTo },
    );

    const result = synchronous(use(rowOf(this.keySchema, readCells(ownPartOf(rangeOfKey(key)))), handle)) ?? [];
    if (!isIterable(result)) throw new TypeError("it must return an array of rows, or nothing");
    const output = Array.from(result, (row) => cellsOfRow(schema, row));
    const value = handle.value ? this.slots.pack(cellsOfRow(stateSchema, handle.value, "state.")) : null;
    // At the end of a batch job, timers that set timers would never stop.
    const isKept = (timeMs: number, kind: number) =>
      !(task.isFinal && firing) || before.timesMs[kind]!.includes(timeMs);
    const timesMs = handle.timesMs.map((times, kind) => times.filter((timeMs) => isKept(timeMs, kind)));
    const expiresAtMs = value && this.expiryAfter(stored && firing ? before : undefined, task);
    records.replace(key, before, { value, expiresAtMs, timesMs });
    return output;
  }

  /** Rows renew a value's time to live, and timers do not. */
  private expiryAfter(unrenewed: KeyRecord | undefined, task: TaskContext): number | null {
    if (unrenewed) return unrenewed.expiresAtMs;
    return this.node.ttlMs === undefined ? null : task.timeMs + this.node.ttlMs;
  }

  private readonly objectionTo = (kind: TimerKind): string | undefined => {
    if (!this.onTimer) return "a timer was set, but there is no onTimer";
    return kind === "event-time" && !this.eventTime && !this.isBatch
      ? "an event-time timer needs withWatermark"
      : undefined;
  };
}
