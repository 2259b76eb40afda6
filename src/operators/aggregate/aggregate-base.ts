import { StructBuilder } from "../../columns/builder.js";
import { readCells } from "../../columns/cell-codec.js";
import type { Cell, RowFailure } from "../../columns/column.js";
import { widenCell } from "../../columns/widening.js";
import type { ByteRange } from "../../common/byte-range.js";
import { messageOf } from "../../common/errors.js";
import type { AggregateNode } from "../../plan/plan-node.js";
import { ownPartOf } from "../../state/keys.js";
import type { StateStore } from "../../state/state-store.js";
import { checkVersion } from "../../storage/stored-format.js";
import { Watermarks } from "../event-time.js";
import { dropFailures, inSlices, type Rows, type TaskContext, type Timing } from "../rows.js";
import { type Emission, type OperatorSetting, Slots, type StatefulOperator } from "../stateful.js";
import { closingKeyIn, compileFold, type Fold, type Folded } from "./fold.js";
import { type Accumulator, ACCUMULATOR_VERSION, accumulatorFor } from "./functions/index.js";
import type { Span } from "./windows.js";

const COPIES_AT_ONCE = 50_000;

export interface Group {
  readonly key: ByteRange;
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
    return this.slots.pack(accumulators, [ACCUMULATOR_VERSION]);
  }

  /** An aggregate that was added after the value was stored starts from nothing. */
  protected unpack(packed: readonly Cell[]): Cell[] {
    checkVersion("An aggregate's state", packed[0] as number, ACCUMULATOR_VERSION);
    const cells = this.slots.unpack(packed, 1);
    for (let call = 0; call < cells.length; call++) cells[call] ??= this.accumulators[call]!.empty;
    return cells;
  }

  /** Each group goes straight into the columns, so that nothing made for it lives long enough to be costly. */
  protected rowsOf<Item>(items: readonly Item[], groupOf: (item: Item) => Group, task: TaskContext): Rows {
    const { schema } = this.node;
    const failures: RowFailure[] = [];
    const rows = new StructBuilder(schema, items.length);
    for (let row = 0; row < items.length; row++) {
      const group = groupOf(items[row]!);
      const cells = this.keyCellsOf(group);
      for (let call = 0; call < this.accumulators.length; call++) {
        try {
          cells.push(this.accumulators[call]!.result(group.accumulators[call]!));
        } catch (error) {
          failures.push({ row, reason: `"${schema[cells.length]!.name}": ${messageOf(error)}` });
          cells.push(null);
        }
      }
      rows.appendValue(cells);
    }
    const table = { schema, length: items.length, columns: rows.children.map((column) => column.finish()) };
    return dropFailures({ table, origins: null }, failures, "expression", task);
  }

  private keyCellsOf({ key, span }: Group): Cell[] {
    const { keys, schema } = this.node;
    const stored = readCells(ownPartOf(key));
    const cells: Cell[] = [];
    for (const part of keys) {
      if (part.kind === "column") cells.push(widenCell(stored.shift()!, schema[cells.length]!.type));
      else cells.push(span![0], span![1]);
    }
    return cells;
  }
}
