import type { Cell } from "../../columns/column.js";
import { hashesOf } from "../../common/byte-range.js";
import { ByteWriter } from "../../common/byte-writer.js";
import { otherSide, type Side } from "../../plan/join-terms.js";
import { eventTimesOf } from "../../plan/lineage.js";
import type { JoinNode } from "../../plan/plan-node.js";
import type { StateStore } from "../../state/state-store.js";
import { passedAtMsOf, Watermarks } from "../event-time.js";
import type { Rows, TaskContext, Timing } from "../rows.js";
import {
  type Emission,
  type OperatorSetting,
  rowsOfCells,
  Slots,
  type StatefulOperator,
  widened,
  writeValue,
} from "../stateful.js";
import { FAILED, type Keyed, MATCHED, Matcher, rowsWith, UNMATCHED } from "./matcher.js";
import { WaitingRows } from "./waiting-rows.js";

const SIDES = [0, 1] as const;

// A row whose bounded time is null can match nothing, so it goes at the first watermark.
const LONG_AGO_MS = -(2 ** 49);

/** Joins two streams. Each side's rows wait in the state for the other's. */
export class StreamJoin implements StatefulOperator {
  private readonly matcher: Matcher;
  private readonly watermarks: Watermarks;
  private readonly eventTimes: readonly (string | undefined)[];
  private readonly slots: readonly Slots[];
  private readonly id: number;
  /** They index what one store holds. A batch that fails is run again on another. */
  private readonly waiting = new WeakMap<StateStore, readonly WaitingRows[]>();

  constructor(
    private readonly node: JoinNode,
    { layout, slots, functions }: OperatorSetting,
  ) {
    this.matcher = new Matcher(node, functions);
    this.watermarks = new Watermarks(node);
    this.eventTimes = node.inputs.map((input, side) => {
      const names = [...eventTimesOf(input).keys()];
      return names.find((name) => name === this.matcher.terms.sides[side]!.expiry?.column) ?? names[0];
    });
    const leftWidth = node.inputs[0].schema.length;
    this.slots = [slots.slice(0, leftWidth), slots.slice(leftWidth)].map((own) => new Slots(layout, own));
    this.id = layout.id;
  }

  async *begin(state: StateStore): AsyncGenerator<undefined> {
    if (this.waiting.has(state)) return;
    const sides = SIDES.map((side) => new WaitingRows(state, this.id, side, this.remembersMatches(side)));
    for (const waiting of sides) yield* waiting.load();
    this.waiting.set(state, sides);
  }

  *take(input: Rows, inputIndex: number, task: TaskContext, state: StateStore): Generator<Emission> {
    const side = inputIndex as Side;
    const { matcher, node } = this;
    const waiting = this.waiting.get(state)!;
    const keyed = matcher.keyed(this.watermarks.dropLate(input, this.eventTimes[side], task), side, task);
    const keyHashes = hashesOf(keyed.keys);
    for (const rows of waiting) rows.prefetch(keyHashes);
    yield* this.probe(keyed, side, task, waiting[otherSide(side)]!);

    if (node.type === "semi" && side === 0) yield { ...rowsWith(keyed, (fate) => fate === MATCHED), origins: null };
    if (matcher.terms.sides[side].keepsUnmatched) {
      // A row that fails its own side's terms need not wait to be known as unmatched.
      const hopeless = rowsWith(keyed, (fate, row) => fate === UNMATCHED && !keyed.hasKey(row));
      yield matcher.alone({ ...hopeless, origins: null }, side);
    }
    this.store(keyed, side, waiting[side]!);
  }

  async *finish(task: TaskContext, state: StateStore): AsyncGenerator<Emission> {
    for (const side of SIDES) {
      const waiting = this.waiting.get(state)![side]!;
      const { expiry, keepsUnmatched } = this.matcher.terms.sides[side];
      if (task.isFinal && keepsUnmatched) {
        for await (const rows of waiting.all()) yield this.unmatched(rows, side);
      } else if (expiry) {
        for await (const rows of waiting.expire(this.watermarks.currentMs(task) - expiry.lagMs, keepsUnmatched)) {
          yield keepsUnmatched ? this.unmatched(rows, side) : undefined;
        }
      }
    }
  }

  isDue(timing: Timing): boolean {
    return this.matcher.terms.sides.some((side) => side.expiry) && this.watermarks.hasAdvanced(timing);
  }

  private remembersMatches(side: Side): boolean {
    return (this.node.type === "semi" && side === 0) || this.matcher.terms.sides[side].keepsUnmatched;
  }

  private *probe(keyed: Keyed, side: Side, task: TaskContext, waiting: WaitingRows) {
    const other = otherSide(side);
    const partners = { find: waiting.find.bind(waiting), columnCells: (stored: Cell[]) => this.cellsOf(stored, other) };
    for (const { pairs, joined } of this.matcher.matches(keyed, side, task, partners)) {
      // The state is asked again, because an earlier pair may have marked a row since it was found.
      const firstMatches = this.remembersMatches(other)
        ? pairs.filter(({ row, other }) => !other.cells[0] && waiting.markMatched(keyed.keyOf(row), other.ordinal))
        : [];
      if (this.node.type === "semi" && other === 0) {
        yield rowsOfCells(
          this.node.schema,
          firstMatches.map((pair) => partners.columnCells(pair.other.cells)),
        );
      } else {
        yield this.matcher.isFilter ? undefined : { ...joined, origins: null };
      }
    }
  }

  private store({ rows, hasKey, keyOf, canMatch, fates }: Keyed, side: Side, waiting: WaitingRows): void {
    const { expiry, keepsUnmatched } = this.matcher.terms.sides[side];
    const times = expiry && passedAtMsOf(rows.table, expiry.column);
    const writeRow = this.slots[side]!.writer(rows.table.columns);
    const value = new ByteWriter();
    for (let row = 0; row < fates.length; row++) {
      const isSettled = fates[row] === FAILED || (this.matcher.isFilter && side === 0 && fates[row] === MATCHED);
      if (!hasKey(row) || isSettled || !(canMatch(row) || keepsUnmatched)) continue;
      writeRow(writeValue(value.clear(), [fates[row] === MATCHED]), row);
      const timeMs = times ? times[row]! : Infinity;
      waiting.add(Number.isNaN(timeMs) ? LONG_AGO_MS : timeMs, keyOf(row), value);
    }
    waiting.flush();
  }

  private unmatched(stored: readonly Cell[][], side: Side): Rows {
    const cells = stored.filter(([hasMatched]) => !hasMatched).map((row) => this.cellsOf(row, side));
    return this.matcher.alone(rowsOfCells(this.matcher.schemas[side]!, cells), side);
  }

  private cellsOf(stored: readonly Cell[], side: Side): Cell[] {
    return widened(this.slots[side]!.unpack(stored, 1), this.matcher.schemas[side]!);
  }
}
