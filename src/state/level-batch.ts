import type { Level } from "level";
import { type ByteRange, copyRange, lengthOf, viewOf } from "../common/byte-range.js";

/** The methods behind a chained batch, which abstract-level documents for implementers. A test fails if they move. */
interface NativeBatch {
  _put(key: Buffer, value: Buffer): void;
  _del(key: Buffer): void;
  _write(options: { sync: boolean }): Promise<void>;
  _clear(): void;
}

const MOST_KEPT_BYTES = 512;

/** Level takes whole Buffers and copies them at once, so one of each length can serve again and again. */
export class Carriers {
  private readonly kept: { bytes: Buffer; view: DataView }[] = [];

  /** The range's bytes, then a word if there is one. It holds until the next call. */
  carry(range: ByteRange, word?: number): Buffer {
    const { bytes, view } = this.ofLength(lengthOf(range) + (word === undefined ? 0 : 4));
    copyRange(range.view, range.start, range.end, view, 0);
    if (word !== undefined) view.setInt32(lengthOf(range), word, true);
    return bytes;
  }

  private ofLength(length: number) {
    let carrier = this.kept[length];
    if (!carrier) {
      const bytes = Buffer.allocUnsafeSlow(length);
      carrier = { bytes, view: viewOf(bytes) };
      if (length <= MOST_KEPT_BYTES) this.kept[length] = carrier;
    }
    return carrier;
  }
}

/**
 * One batch for all of a database's writes. The public methods make several objects for each change, and a batch's
 * memory is freed only when the collector happens to find it.
 */
export class LevelBatch {
  private readonly native: NativeBatch;
  private readonly keys = new Carriers();
  private readonly values = new Carriers();
  private isWriting = false;

  constructor(private readonly level: Level<Buffer, Buffer>) {
    this.native = level.batch() as unknown as NativeBatch;
  }

  put(key: ByteRange, value: ByteRange, checksum: number): void {
    this.native._put(this.keys.carry(key), this.values.carry(value, checksum));
  }

  delete(key: ByteRange): void {
    this.native._del(this.keys.carry(key));
  }

  /** Writes what `fill` adds, and syncs it. */
  async write(fill: () => void): Promise<void> {
    // The native code checks neither.
    if (this.level.status !== "open" || this.isWriting) throw new Error("Level is closed, or is being written.");
    this.isWriting = true;
    try {
      this.native._clear();
      fill();
      await this.native._write({ sync: true });
    } finally {
      this.isWriting = false;
    }
  }
}
