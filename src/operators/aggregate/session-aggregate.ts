import type { Cell } from "../../columns/column.js";
import { floorDivide } from "../../columns/scalars.js";
import { type ByteRange, compareRanges, itemAt, itemCount, latin1Of, rangeOf } from "../../common/byte-range.js";
import { rangeOfKey } from "../../state/changes.js";
import { ALL_KEYS } from "../../state/keys.js";
import { Keyspace } from "../../state/keyspace.js";
import type { StateStore } from "../../state/state-store.js";
import { TimeIndex } from "../../state/time-index.js";
import type { TaskContext, Timing } from "../rows.js";
import { type Emission, encodeValue, readValue } from "../stateful.js";
import { AggregateBase, type Group } from "./aggregate-base.js";
import type { Folded } from "./fold.js";
import type { Span } from "./windows.js";

type Session = Group & { readonly span: Span };

const closesAtMs = (session: Session | undefined) => session && Number(floorDivide(session.span[1] + 999n, 1000n));

/** Aggregates by keys and sessions. A key's value is its open sessions in order, each a span and accumulators. */
export class SessionAggregate extends AggregateBase {
  override merge({ keys, accumulators, spans }: Folded, state: StateStore): Emission[] {
    const { open, closings } = this.open(state);
    for (let group = 0; group < itemCount(keys);) {
      const key = itemAt(keys, group);
      const before = this.decode(key, open.find(key));
      let sessions = before;
      for (; group < itemCount(keys) && compareRanges(itemAt(keys, group), key) === 0; group++) {
        const added = accumulators.map((ofCall) => ofCall[group]!);
        sessions = this.withSession(sessions, { key, span: spans![group]!, accumulators: added });
      }
      open.put(key, this.encode(sessions));
      if (this.closes) closings.move(latin1Of(key), closesAtMs(before[0]), closesAtMs(sessions[0]));
    }
    return [];
  }

  override async *finish(task: TaskContext, state: StateStore): AsyncGenerator<Emission> {
    const { open, closings } = this.open(state);
    if (task.isFinal || this.setting.outputMode === "complete") {
      for await (const page of open.scan([ALL_KEYS])) {
        yield this.rowsOf(
          page.flatMap(({ key, value }) => this.decode(key, value)),
          (session) => session,
          task,
        );
      }
      return;
    }
    const watermarkMs = this.watermarks.currentMs(task);
    for await (const keys of closings.takeThrough(watermarkMs)) {
      const closed = keys.flatMap((name) => {
        const key = rangeOfKey(name);
        const sessions = this.decode(key, open.find(key));
        const left = sessions.filter((session) => closesAtMs(session)! > watermarkMs);
        open.put(key, left.length > 0 ? this.encode(left) : null);
        closings.move(name, undefined, closesAtMs(left[0]));
        return sessions.slice(0, sessions.length - left.length);
      });
      yield this.rowsOf(closed, (session) => session, task);
    }
  }

  override isDue(timing: Timing): boolean {
    return this.closes && this.watermarks.hasAdvanced(timing);
  }

  /** The new session swallows those that it overlaps or touches. */
  private withSession(sessions: readonly Session[], added: Session): Session[] {
    const [start, end] = added.span;
    const earlier = sessions.filter(({ span }) => span[1] < start);
    const later = sessions.filter(({ span }) => span[0] > end);
    const merged = [...sessions.slice(earlier.length, sessions.length - later.length), added].reduce((left, right) => ({
      key: left.key,
      span: [
        left.span[0] < right.span[0] ? left.span[0] : right.span[0],
        left.span[1] > right.span[1] ? left.span[1] : right.span[1],
      ],
      accumulators: this.accumulators.map((each, call) =>
        each.merge(left.accumulators[call]!, right.accumulators[call]!),
      ),
    }));
    return [...earlier, merged, ...later];
  }

  private encode(sessions: readonly Session[]): ByteRange {
    return rangeOf(encodeValue(sessions.map(({ span, accumulators }) => [span, this.pack(accumulators)])));
  }

  private decode(key: ByteRange, value: ByteRange | null): Session[] {
    const stored = (value ? readValue(value) : []) as [Span, Cell[]][];
    return stored.map(([span, packed]) => ({ key, span, accumulators: this.unpack(packed) }));
  }

  private open(state: StateStore) {
    const { id } = this.setting.layout;
    return { open: new Keyspace(state, id), closings: new TimeIndex(new Keyspace(state, id, 1)) };
  }
}
