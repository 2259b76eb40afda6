import { decodeCells, encodeCells } from "../../columns/cell-codec.js";
import type { Cell } from "../../columns/column.js";
import { asBuffer } from "../../common/bytes.js";
import type { AggregateNode, WindowKey } from "../../plan/plan-node.js";
import type { Entry, Key } from "../../state/changes.js";
import { ALL_KEYS, Keyspace, keysInTime, localKey, ordinalSuffix, partsOfKey } from "../../state/keyspace.js";
import type { StateStore } from "../../state/state-store.js";
import type { TaskContext, Timing } from "../rows.js";
import type { Emission, OperatorSetting } from "../stateful.js";
import { AggregateBase, type Group } from "./aggregate-base.js";
import type { Folded } from "./fold.js";
import type { Accumulator } from "./functions/index.js";

const MEMBER = Buffer.alloc(0);
const GROUPS_AT_ONCE = 10_000;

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
    const { groups, members } = this.open(state);
    for (const [group, key] of folded.keys.entries()) {
      const stored = groups.get(key);
      const before = stored && this.unpack(decodeCells(stored));
      const merged = this.accumulators.map((accumulator, call) => {
        let added = folded.accumulators[call]![group]!;
        if (accumulator === MEMBER_COUNT)
          added = addMembers(members, key + ordinalSuffix(this.slots.places[call]!), added);
        return before ? accumulator.merge(before[call]!, added) : added;
      });
      groups.set(key, encodeCells(this.pack(merged)));
      if ((group + 1) % GROUPS_AT_ONCE === 0) yield undefined;
    }
  }

  override async *finish(task: TaskContext, state: StateStore): AsyncGenerator<Emission> {
    const { groups, members } = this.open(state);
    const { outputMode } = this.setting;
    const rowsIn = (page: readonly Entry[]) =>
      this.rowsOf(
        page.map((entry) => this.groupOf(entry)),
        task,
      );
    if (this.node.keys.length === 0) {
      // As in Spark, an aggregate without keys has its one row even when there was no input.
      const onlyKey = localKey(0, encodeCells([]));
      groups.set(onlyKey, groups.get(onlyKey) ?? encodeCells(this.pack([])));
    }
    if (outputMode !== "append" && state.hasChanges) {
      for await (const page of outputMode === "update" ? groups.scanChanged() : groups.scan([ALL_KEYS]))
        yield rowsIn(page);
    }

    if (!task.isFinal && !this.isDue(task)) return;
    const closed = task.isFinal
      ? [ALL_KEYS]
      : keysInTime(this.watermarks.previousMs(task), this.watermarks.currentMs(task));
    for await (const page of groups.drain(closed)) yield outputMode === "append" ? rowsIn(page) : undefined;
    if (!this.setting.layout.slots.some((slot) => slot.name.startsWith("count_distinct("))) return;
    for (const draining = members.drain(closed); !(await draining.next()).done;) yield undefined;
  }

  override isDue(timing: Timing): boolean {
    const { window, watermarks } = this;
    if (!this.closes || !window) return this.closes && watermarks.hasAdvanced(timing);
    const windowsEndedBy = (timeMs: number) => Math.floor((timeMs - window.offsetMs - window.sizeMs) / window.slideMs);
    return windowsEndedBy(watermarks.currentMs(timing)) > windowsEndedBy(watermarks.previousMs(timing));
  }

  private groupOf([key, value]: Entry): Group {
    const accumulators = this.unpack(decodeCells(value));
    if (!this.window) return { key, accumulators };
    const endMs = partsOfKey(key).timeMs;
    return { key, accumulators, span: [BigInt(endMs - this.window.sizeMs) * 1000n, BigInt(endMs) * 1000n] };
  }

  private open(state: StateStore) {
    const { id } = this.setting.layout;
    return { groups: new Keyspace(state, id), members: new Keyspace(state, id, 1) };
  }
}

/** Returns how many of them are new. */
function addMembers(members: Keyspace, prefix: Key, encoded: Cell): number {
  let added = 0;
  for (const member of encoded as Uint8Array[]) {
    const key = prefix + asBuffer(member).toString("latin1");
    if (members.get(key)) continue;
    members.set(key, MEMBER);
    added++;
  }
  return added;
}
