import { tableOfCells } from "../../columns/builder.js";
import { decodeCells, encodeCells } from "../../columns/cell-codec.js";
import type { Cell, RowFailure } from "../../columns/column.js";
import { messageOf } from "../../common/errors.js";
import type { OutputMode } from "../../plan/output-mode.js";
import { type AggregateNode, hasWatermarkedWindow, windowOf } from "../../plan/plan-node.js";
import type { Entry } from "../../state/changes.js";
import { allKeysOf, keysInTime, partsOfKey, stateKey } from "../../state/state-key.js";
import type { StateStore } from "../../state/state-store.js";
import { checkVersion } from "../../storage/stored-format.js";
import { dropFailures, type Rows, type TaskContext } from "../rows.js";
import { type Accumulator, ACCUMULATOR_VERSION, accumulatorFor } from "./accumulators.js";
import type { Folded } from "./fold.js";

const ROWS_PER_TABLE = 10_000;

/** What a batch's plan says about closing windows. */
export interface Closing {
  readonly previousWatermarkMs: number | null;
  readonly watermarkMs: number | null;
  /** The end of a batch job's input: every group is complete. */
  readonly isFinal: boolean;
}

async function* inTables(pages: AsyncIterable<readonly Entry[]>): AsyncGenerator<Entry[]> {
  let entries: Entry[] = [];
  for await (const page of pages) {
    for (const entry of page) {
      if (entries.push(entry) < ROWS_PER_TABLE) continue;
      yield entries;
      entries = [];
    }
  }
  if (entries.length > 0) yield entries;
}

/** The half of an aggregate that keeps state. A stored value is the accumulators' version, then one for each call. */
export class KeyedAggregate {
  /** Whether the watermark closes windows, after which their rows are late. */
  readonly closesWindows: boolean;
  private readonly accumulators: readonly Accumulator[];
  private readonly windowMs: number;

  constructor(
    private readonly node: AggregateNode,
    private readonly outputMode: OutputMode,
  ) {
    this.accumulators = node.calls.map(accumulatorFor);
    this.closesWindows = outputMode !== "complete" && hasWatermarkedWindow(node);
    this.windowMs = windowOf(node)?.sizeMs ?? 0;
  }

  /** Whether a window's end lies between two watermarks. */
  closesBetween(previousMs: number | null, watermarkMs: number | null): boolean {
    if (!this.closesWindows || watermarkMs === null) return false;
    return Math.floor(watermarkMs / this.windowMs) > Math.floor((previousMs ?? -Infinity) / this.windowMs);
  }

  merge(folded: Folded, state: StateStore): void {
    folded.keys.forEach((key, group) => {
      const stored = state.get(key);
      const before = stored && this.decode(stored);
      const merged = this.accumulators.map((accumulator, call) => {
        const added = folded.accumulators[call]![group]!;
        return before ? accumulator.merge(before[call]!, added) : added;
      });
      state.set(key, encodeCells([ACCUMULATOR_VERSION, ...merged]), stored);
    });
  }

  /** Gives the batch's output and drops closed windows. It yields after each piece of work, even one with no rows. */
  async *finish(closing: Closing, state: StateStore, task: TaskContext): AsyncGenerator<Rows> {
    const everything = allKeysOf(this.node.operatorId);
    if (this.outputMode !== "append" && state.hasChanges) {
      const pages = this.outputMode === "update" ? state.scanChanged(everything) : state.scan([everything]);
      for await (const entries of inTables(pages)) yield this.rowsOf(entries, task);
    }

    const { previousWatermarkMs, watermarkMs, isFinal } = closing;
    if (!isFinal && !this.closesBetween(previousWatermarkMs, watermarkMs)) return;
    if (isFinal && this.node.keys.length === 0) this.merge(this.noRows(), state);
    const closed = isFinal
      ? [everything]
      : keysInTime(this.node.operatorId, previousWatermarkMs ?? -Infinity, watermarkMs!);
    for await (const entries of inTables(state.scan(closed))) {
      for (const [key, value] of entries) state.set(key, null, value);
      yield this.rowsOf(this.outputMode === "append" ? entries : [], task);
    }
  }

  /** An aggregate without keys has its one row even when there was no input. */
  private noRows(): Folded {
    const grouping = { groups: new Int32Array(0), firstRows: [0] };
    const accumulators = this.node.calls.map(({ argument }, call) => {
      const column = argument && tableOfCells([{ name: "", type: argument.type }], []).columns[0];
      return this.accumulators[call]!.fold(column, grouping);
    });
    return { keys: [stateKey(this.node.operatorId, 0, encodeCells([]))], accumulators };
  }

  private decode(value: Buffer): Cell[] {
    const [version, ...accumulators] = decodeCells(value);
    checkVersion("An aggregate's state", version as number, ACCUMULATOR_VERSION);
    return accumulators;
  }

  private rowsOf(entries: readonly Entry[], task: TaskContext): Rows {
    const failures: RowFailure[] = [];
    const cells = entries.map(([key, value], row) => {
      const { timeMs, ownKey } = partsOfKey(key);
      const columnKeys = decodeCells(ownKey);
      const keys = this.node.keys.flatMap((part): Cell[] =>
        part.kind === "window" ? [BigInt(timeMs - part.sizeMs) * 1000n, BigInt(timeMs) * 1000n] : [columnKeys.shift()!],
      );
      const results = this.decode(value).map((accumulator, call) => {
        try {
          return this.accumulators[call]!.result(accumulator);
        } catch (error) {
          failures.push({ row, reason: `"${this.node.schema[keys.length + call]!.name}": ${messageOf(error)}` });
          return null;
        }
      });
      return [...keys, ...results];
    });
    return dropFailures({ table: tableOfCells(this.node.schema, cells), origins: null }, failures, "expression", task);
  }
}
