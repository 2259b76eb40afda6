import { decodeCells } from "../../columns/cell-codec.js";
import type { Cell, RowFailure } from "../../columns/column.js";
import { messageOf } from "../../common/errors.js";
import type { AggregateNode } from "../../plan/plan-node.js";
import type { Key } from "../../state/changes.js";
import { partsOfKey } from "../../state/keyspace.js";
import type { StateStore } from "../../state/state-store.js";
import { checkVersion } from "../../storage/stored-format.js";
import { Watermarks } from "../event-time.js";
import { dropFailures, inSlices, type Rows, type TaskContext, type Timing } from "../rows.js";
import {
  type Emission,
  type OperatorSetting,
  rowsOfCells,
  Slots,
  type StatefulOperator,
  widened,
} from "../stateful.js";
import { closingKeyIn, compileFold, type Fold, type Folded } from "./fold.js";
import { type Accumulator, ACCUMULATOR_VERSION, accumulatorFor } from "./functions/index.js";
import type { Span } from "./windows.js";

const COPIES_AT_ONCE = 50_000;

export interface Group {
  readonly key: Key;
  /** Of its window or session. */
  readonly span?: Span;
  readonly accumulators: readonly Cell[];
}

/** What the aggregates over windows and over sessions share. */
export abstract class AggregateBase implements StatefulOperator {
  protected readonly accumulators: Accumulator[];
  protected readonly slots: Slots;
  protected readonly watermarks: Watermarks;
  /** Whether the watermark closes groups, after which their rows are late. */
  protected readonly closes: boolean;
  private readonly fold: Fold;
  private readonly windowsPerRow: number;

  constructor(
    protected readonly node: AggregateNode,
    protected readonly setting: OperatorSetting,
  ) {
    this.accumulators = node.calls.map(accumulatorFor);
    this.slots = new Slots(setting.layout, setting.slots);
    this.watermarks = new Watermarks(node);
    this.closes = closingKeyIn(node, setting.outputMode) !== undefined;
    const window = node.keys.find((key) => key.kind === "window");
    this.windowsPerRow = window ? window.sizeMs / window.slideMs : 1;
    this.fold = compileFold(node, setting.outputMode, setting.functions);
  }

  /** Whether a whole task can be folded at once, though each row may be copied into many windows. */
  get foldsWholeTasks(): boolean {
    return this.windowsPerRow <= 4;
  }

  *take(rows: Rows, _: number, task: TaskContext, state: StateStore): Generator<Emission> {
    for (const slice of inSlices(rows, Math.ceil(COPIES_AT_ONCE / this.windowsPerRow))) {
      yield* this.merge(this.fold(slice, task, this.closedThroughMs?.(state)), state);
      yield undefined;
    }
  }

  protected closedThroughMs?(state: StateStore): number;

  /** Takes rows that a worker thread has folded already. */
  abstract merge(folded: Folded, state: StateStore): Iterable<Emission>;
  abstract finish(task: TaskContext, state: StateStore): AsyncIterable<Emission>;
  abstract isDue(timing: Timing, state: StateStore): boolean;

  /** Accumulators are stored as their version, then their slots. */
  protected pack(accumulators: readonly Cell[]): Cell[] {
    return [ACCUMULATOR_VERSION, ...this.slots.pack(accumulators)];
  }

  /** An aggregate that was added after the value was stored starts from nothing. */
  protected unpack([version, ...packed]: readonly Cell[]): Cell[] {
    checkVersion("An aggregate's state", version as number, ACCUMULATOR_VERSION);
    return this.slots.unpack(packed).map((cell, call) => cell ?? this.accumulators[call]!.empty);
  }

  protected rowsOf(groups: readonly Group[], task: TaskContext): Rows {
    const { schema } = this.node;
    const failures: RowFailure[] = [];
    const cells = groups.map(({ key, span, accumulators }, row) => {
      const columnKeys = decodeCells(partsOfKey(key).ownKey);
      const keys = this.node.keys.flatMap((part): Cell[] => (part.kind === "column" ? [columnKeys.shift()!] : span!));
      const results = accumulators.map((accumulator, call) => {
        try {
          return this.accumulators[call]!.result(accumulator);
        } catch (error) {
          failures.push({ row, reason: `"${schema[keys.length + call]!.name}": ${messageOf(error)}` });
          return null;
        }
      });
      return [...widened(keys, schema.slice(0, keys.length)), ...results];
    });
    return dropFailures(rowsOfCells(schema, cells), failures, "expression", task);
  }
}
