import { encodeCells, readCells, writeCells } from "../../columns/cell-codec.js";
import type { Cell } from "../../columns/column.js";
import { type ByteRange, itemAt, itemCount, NO_BYTES } from "../../common/byte-range.js";
import { ByteWriter } from "../../common/byte-writer.js";
import type { AggregateNode, WindowKey } from "../../plan/plan-node.js";
import { ALL_KEYS, keysInTime, localKey, OWN_ENTRY, timeOfKey, writeOrdinal } from "../../state/keys.js";
import { type Entry, Keyspace } from "../../state/keyspace.js";
import { ABSENT, sizeOfValue, type StateStore } from "../../state/state-store.js";
import type { TaskContext, Timing } from "../rows.js";
import { decodeValue, type Emission, encodeValue, type OperatorSetting } from "../stateful.js";
import { AggregateBase, type Group } from "./aggregate-base.js";
import type { Folded } from "./fold.js";
import type { Accumulator } from "./functions/index.js";

const GROUPS_AT_ONCE = 10_000;

interface Keyspaces {
  readonly groups: Keyspace;
  readonly members: Keyspace;
}

/** Stands in for a distinct count, whose members are entries of their own so that memory does not grow with them. */
const MEMBER_COUNT: Accumulator = {
  fold: () => [],
  merge: (earlier, later) => (earlier as number) + (later as number),
  result: (count) => BigInt(count as number),
  empty: 0,
};

/** Aggregates by keys and fixed windows. A key's time is when its group closes. */
export class KeyedAggregate extends AggregateBase {
  private readonly window: WindowKey | undefined;

  constructor(node: AggregateNode, setting: OperatorSetting) {
    super(node, setting);
    this.window = node.keys.find((key) => key.kind === "window");
    node.calls.forEach((call, index) => {
      if (call.function === "count_distinct") this.accumulators[index] = MEMBER_COUNT;
    });
  }

  override *merge(folded: Folded, state: StateStore): Generator<Emission> {
    const keyspaces = this.open(state);
    const count = itemCount(folded.keys);
    for (let start = 0; start < count; start += GROUPS_AT_ONCE) {
      this.mergeGroups(folded, start, Math.min(start + GROUPS_AT_ONCE, count), keyspaces);
      yield undefined;
    }
  }

  private mergeGroups(folded: Folded, start: number, end: number, { groups, members }: Keyspaces): void {
    const { accumulators } = this;
    const value = new ByteWriter();
    const merged: Cell[] = [];
    for (let group = start; group < end; group++) {
      const key = itemAt(folded.keys, group);
      const stored = groups.find(key);
      const before = stored && this.unpack(readCells(stored));
      const beforeBytes = sizeOfValue(stored);
      for (let call = 0; call < accumulators.length; call++) {
        let added = folded.accumulators[call]![group]!;
        if (accumulators[call] === MEMBER_COUNT) added = addMembers(members, key, this.slots.places[call]!, added);
        merged[call] = before ? accumulators[call]!.merge(before[call]!, added) : added;
      }
      groups.put(key, writeCells(value.clear(), this.pack(merged)), beforeBytes);
    }
  }

  override async *finish(task: TaskContext, state: StateStore): AsyncGenerator<Emission> {
    const { groups, members } = this.open(state);
    const { outputMode } = this.setting;
    const rowsIn = (page: readonly Entry[]) => this.rowsOf(page, (entry) => this.groupOf(entry), task);
    if (this.node.keys.length === 0) {
      // As in Spark, an aggregate without keys has its one row even when there was no input.
      const onlyKey = localKey(0, encodeCells([]));
      groups.set(onlyKey, groups.get(onlyKey) ?? encodeCells(this.pack([])));
    }
    if (outputMode !== "append") {
      for await (const page of outputMode === "update" ? groups.scanChanged() : groups.scan([ALL_KEYS]))
        yield rowsIn(page);
    }

    if (!task.isFinal && !this.isDue(task, state)) return;
    const watermarkMs = this.watermarks.currentMs(task);
    const closed = task.isFinal ? [ALL_KEYS] : keysInTime(this.closedThroughMs(state), watermarkMs);
    if (!task.isFinal) groups.set(OWN_ENTRY, encodeValue([watermarkMs]));
    for await (const page of groups.drain(closed)) yield outputMode === "append" ? rowsIn(page) : undefined;
    if (!this.setting.layout.slots.some((slot) => slot.name.startsWith("count_distinct("))) return;
    yield* members.discard(closed);
  }

  override isDue(timing: Timing, state: StateStore): boolean {
    const { window } = this;
    const groupsEndedBy = (timeMs: number) =>
      window ? Math.floor((timeMs - window.offsetMs - window.sizeMs) / window.slideMs) : timeMs;
    return this.closes && groupsEndedBy(this.watermarks.currentMs(timing)) > groupsEndedBy(this.closedThroughMs(state));
  }

  /** It is stored, because a changed time bound in a join before this operator shifts the watermark that it sees. */
  protected override closedThroughMs(state: StateStore): number {
    const stored = this.open(state).groups.get(OWN_ENTRY);
    return stored ? (decodeValue(stored)[0] as number) : -Infinity;
  }

  private groupOf({ key, value }: Entry): Group {
    const accumulators = this.unpack(readCells(value));
    if (!this.window) return { key, accumulators };
    const endMs = timeOfKey(key);
    return { key, accumulators, span: [BigInt(endMs - this.window.sizeMs) * 1000n, BigInt(endMs) * 1000n] };
  }

  private open(state: StateStore): Keyspaces {
    const { id } = this.setting.layout;
    const groups = new Keyspace(state, id);
    if (this.setting.outputMode === "update") groups.watch();
    return { groups, members: new Keyspace(state, id, 1) };
  }
}

const memberKey = new ByteWriter();

/** Returns how many of them are new. */
function addMembers(members: Keyspace, group: ByteRange, slot: number, encoded: Cell): number {
  let added = 0;
  for (const member of encoded as Uint8Array[]) {
    writeOrdinal(memberKey.clear().range(group), slot).bytes(member);
    if (members.find(memberKey)) continue;
    members.put(memberKey, NO_BYTES, ABSENT);
    added++;
  }
  return added;
}
