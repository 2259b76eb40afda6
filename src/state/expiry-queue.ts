import { bufferOver, type ByteRange, latin1Of, lengthOf } from "../common/byte-range.js";
import { ByteWriter } from "../common/byte-writer.js";
import type { TimeIndex } from "./time-index.js";

/*
 * A bundle is items in order of time, under the time and the key of its first. An item is, little-endian: its time
 * (double), the size of its key's value (int32), the size of its key (int32), the key.
 */
const ITEM_HEAD_BYTES = 16;
const BUNDLE_BYTES = 8 * 2 ** 10;
const DUE_AT_ONCE = 10_000;

/** A key whose time has come. With its value's size, it can be deleted unread. */
export interface Expired {
  readonly key: ByteRange;
  readonly valueBytes: number;
}

const timeAt = (view: DataView, at: number) => view.getFloat64(at, true);

function keyAt(view: DataView, at: number): ByteRange {
  return { view, start: at + ITEM_HEAD_BYTES, end: at + ITEM_HEAD_BYTES + view.getInt32(at + 12, true) };
}

/** Keys whose time never moves. They are stored in bundles, since an entry for each would double the writes. */
export class ExpiryQueue {
  private readonly added = new ByteWriter();
  private places: number[] = [];

  constructor(private readonly index: TimeIndex) {}

  /** The key must not be in the queue. It is stored at the next `flush`. */
  add(timeMs: number, key: ByteRange, valueBytes: number): void {
    this.places.push(this.added.end);
    this.added.float64(timeMs).int32(valueBytes).int32(lengthOf(key)).range(key);
  }

  flush(): void {
    const { view } = this.added;
    const bundle = new ByteWriter();
    for (const place of this.places.sort((left, right) => timeAt(view, left) - timeAt(view, right))) {
      if (bundle.copy(view, place, keyAt(view, place).end).end < BUNDLE_BYTES) continue;
      this.store(bundle);
      bundle.clear();
    }
    this.store(bundle);
    this.added.clear();
    this.places = [];
  }

  /** Removes the keys up to and including a time, and gives them a page at a time. */
  async *takeThrough(throughMs: number): AsyncGenerator<Expired[]> {
    let due: Expired[] = [];
    for await (const bundles of this.index.drainThrough(throughMs)) {
      for (const { value } of bundles) {
        this.store(takeDue(value, throughMs, due));
        if (due.length < DUE_AT_ONCE) continue;
        yield due;
        due = [];
      }
    }
    if (due.length > 0) yield due;
  }

  private store(bundle: ByteRange): void {
    const { view, start } = bundle;
    if (lengthOf(bundle) > 0) this.index.add(timeAt(view, start), latin1Of(keyAt(view, start)), bufferOver(bundle));
  }
}

/** Returns the rest of the bundle. */
function takeDue({ view, start, end }: ByteRange, throughMs: number, due: Expired[]): ByteRange {
  let at = start;
  while (at < end && timeAt(view, at) <= throughMs) {
    const key = keyAt(view, at);
    due.push({ key, valueBytes: view.getInt32(at + 8, true) });
    at = key.end;
  }
  return { view, start: at, end };
}
