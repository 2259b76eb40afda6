import { bufferOver, type ByteRange, copyRange } from "./byte-range.js";

/** Bytes that grow at their end. It is also the range of what has been written. Numbers are little-endian. */
export class ByteWriter implements ByteRange {
  view: DataView;
  readonly start: number = 0;
  end = 0;
  private capacity: number;

  /** `clear` lets go of memory beyond this capacity. */
  constructor(private readonly usualCapacity = 256) {
    this.capacity = usualCapacity;
    this.view = new DataView(new ArrayBuffer(usualCapacity));
  }

  clear(): this {
    this.end = 0;
    if (this.capacity > 4 * Math.max(this.usualCapacity, 2 ** 14)) this.resize(this.usualCapacity);
    return this;
  }

  /** Adds room for the caller to fill, and returns where it starts. It may replace `view`. */
  claim(sizeBytes: number): number {
    const at = this.end;
    if (at + sizeBytes > this.capacity) this.resize(Math.max(at + sizeBytes, 2 * this.capacity));
    this.end = at + sizeBytes;
    return at;
  }

  uint8(value: number): this {
    const at = this.claim(1);
    this.view.setUint8(at, value);
    return this;
  }

  int32(value: number): this {
    const at = this.claim(4);
    this.view.setInt32(at, value, true);
    return this;
  }

  float64(value: number): this {
    const at = this.claim(8);
    this.view.setFloat64(at, value, true);
    return this;
  }

  range({ view, start, end }: ByteRange): this {
    return this.copy(view, start, end);
  }

  copy(from: DataView, start: number, end: number): this {
    const at = this.claim(end - start);
    copyRange(from, start, end, this.view, at);
    return this;
  }

  bytes(bytes: Uint8Array): this {
    const at = this.claim(bytes.length);
    if (bytes.length > 64) new Uint8Array(this.view.buffer).set(bytes, at);
    else for (let i = 0; i < bytes.length; i++) this.view.setUint8(at + i, bytes[i]!);
    return this;
  }

  latin1(text: string): this {
    const at = this.claim(text.length);
    for (let i = 0; i < text.length; i++) this.view.setUint8(at + i, text.charCodeAt(i));
    return this;
  }

  /** What has been written, in the writer's own memory. */
  finish(): Buffer {
    return bufferOver(this);
  }

  private resize(capacity: number): void {
    const larger = new DataView(new ArrayBuffer(capacity));
    copyRange(this.view, 0, this.end, larger, 0);
    this.view = larger;
    this.capacity = capacity;
  }
}
