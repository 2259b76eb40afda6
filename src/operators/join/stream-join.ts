import type { Cell } from "../../columns/column.js";
import { otherSide, type Side } from "../../plan/join-terms.js";
import { eventTimesOf } from "../../plan/lineage.js";
import type { JoinNode } from "../../plan/plan-node.js";
import { ALL_KEYS, Keyspace, localKey } from "../../state/keyspace.js";
import type { StateStore } from "../../state/state-store.js";
import { TimeIndex } from "../../state/time-index.js";
import { passedAtMsOf, Watermarks } from "../event-time.js";
import type { Rows, TaskContext, Timing } from "../rows.js";
import {
  cellsAt,
  decodeValue,
  type Emission,
  type OperatorSetting,
  rowsOfCells,
  Slots,
  type StatefulOperator,
  widened,
} from "../stateful.js";
import { FAILED, type Keyed, MATCHED, Matcher, rowsWith, UNMATCHED } from "./matcher.js";
import { RowIndex } from "./row-index.js";

const SIDES = [0, 1] as const;

// A row whose bounded time is null can match nothing, so it goes at the first watermark.
const LONG_AGO_MS = -(2 ** 49);

/** Joins two streams. Each side's rows wait in the state, as whether they have matched and then their slots. */
export class StreamJoin implements StatefulOperator {
  private readonly matcher: Matcher;
  private readonly watermarks: Watermarks;
  private readonly eventTimes: readonly (string | undefined)[];
  private readonly slots: readonly Slots[];
  private readonly id: number;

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

  *take(input: Rows, inputIndex: number, task: TaskContext, state: StateStore): Generator<Emission> {
    const side = inputIndex as Side;
    const { matcher, node } = this;
    const keyed = matcher.keyed(this.watermarks.dropLate(input, this.eventTimes[side], task), side, task);
    yield* this.probe(keyed, side, task, state);

    if (node.type === "semi" && side === 0) yield { ...rowsWith(keyed, (fate) => fate === MATCHED), origins: null };
    if (matcher.terms.sides[side].keepsUnmatched) {
      // A row that fails its own side's terms need not wait to be known as unmatched.
      const hopeless = rowsWith(keyed, (fate, row) => fate === UNMATCHED && !keyed.keys[row]);
      yield matcher.alone({ ...hopeless, origins: null }, side);
    }
    this.store(keyed, side, state);
  }

  async *finish(task: TaskContext, state: StateStore): AsyncGenerator<Emission> {
    for (const side of SIDES) {
      const { waiting, expiries } = this.open(side, state);
      const { expiry, keepsUnmatched } = this.matcher.terms.sides[side];
      if (task.isFinal && keepsUnmatched) {
        for await (const page of waiting.rows.scan([ALL_KEYS])) {
          yield this.unmatched(
            page.map(([, value]) => decodeValue(value)),
            side,
          );
        }
      } else if (expiry) {
        for await (const keys of expiries.takeThrough(this.watermarks.currentMs(task) - expiry.lagMs)) {
          const spent = keys.map((key) => waiting.remove(key));
          yield keepsUnmatched ? this.unmatched(spent, side) : undefined;
        }
      }
    }
  }

  isDue(timing: Timing): boolean {
    return this.matcher.terms.sides.some((side) => side.expiry) && this.watermarks.hasAdvanced(timing);
  }

  private *probe(keyed: Keyed, side: Side, task: TaskContext, state: StateStore) {
    const other = otherSide(side);
    const { waiting } = this.open(other, state);
    const isSemiLeft = this.node.type === "semi" && other === 0;
    const remembersMatches = isSemiLeft || this.matcher.terms.sides[other].keepsUnmatched;
    const cellsOf = (stored: Cell[]) => this.cellsOf(stored, other);
    function* candidatesFor(key: Buffer) {
      for (const row of waiting.find(localKey(0, key)))
        yield { key: row.key, stored: row.cells, cells: cellsOf(row.cells) };
    }

    for (const { pairs, joined } of this.matcher.matches(keyed, side, task, candidatesFor)) {
      const firstMatched: Cell[][] = [];
      for (const { other: match } of pairs) {
        // Read again, because an earlier pair may have marked it since it was found.
        if (!remembersMatches || match.stored[0] || decodeValue(waiting.rows.get(match.key)!)[0]) continue;
        waiting.replace(match.key, [true, ...match.stored.slice(1)]);
        firstMatched.push(match.cells);
      }
      if (isSemiLeft) yield rowsOfCells(this.node.schema, firstMatched);
      else yield this.matcher.isFilter ? undefined : { ...joined, origins: null };
    }
  }

  private store({ rows, keys, canMatch, fates }: Keyed, side: Side, state: StateStore): void {
    const { waiting, expiries } = this.open(side, state);
    const { expiry, keepsUnmatched } = this.matcher.terms.sides[side];
    const times = expiry && passedAtMsOf(rows.table, expiry.column);
    keys.forEach((key, row) => {
      const isSettled = fates[row] === FAILED || (this.matcher.isFilter && side === 0 && fates[row] === MATCHED);
      if (!key || isSettled || !(canMatch(row) || keepsUnmatched)) return;
      const cells = this.slots[side]!.pack(cellsAt(rows.table.columns, row));
      const stored = waiting.add(localKey(0, key), [fates[row] === MATCHED, ...cells]);
      if (times) expiries.add(Number.isNaN(times[row]) ? LONG_AGO_MS : times[row]!, stored);
    });
  }

  private unmatched(stored: readonly Cell[][], side: Side): Rows {
    const cells = stored.filter(([hasMatched]) => !hasMatched).map((row) => this.cellsOf(row, side));
    return this.matcher.alone(rowsOfCells(this.matcher.schemas[side]!, cells), side);
  }

  private cellsOf(stored: readonly Cell[], side: Side): Cell[] {
    return widened(this.slots[side]!.unpack(stored.slice(1)), this.matcher.schemas[side]!);
  }

  private open(side: Side, state: StateStore) {
    const keyspace = (number: number) => new Keyspace(state, this.id, 3 * side + number);
    return { waiting: new RowIndex(keyspace(0), keyspace(1)), expiries: new TimeIndex(keyspace(2)) };
  }
}
