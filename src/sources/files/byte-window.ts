import { extendCrc } from "./file-frame.js";

/** Looks ahead in a stream of chunks, and keeps the length and CRC-32 of all that it has passed. */
export class ByteWindow {
  offset = 0;
  crc = 0;
  lastByte: number | undefined;
  private ahead: Buffer = Buffer.alloc(0);
  private hasEnded = false;

  constructor(private readonly chunks: AsyncGenerator<Buffer, void>) {}

  /** The next `length` bytes, or all that are left. They never change afterwards. */
  async peek(length: number): Promise<{ bytes: Buffer; isLast: boolean }> {
    const parts = this.ahead.length > 0 ? [this.ahead] : [];
    for (let sizeBytes = this.ahead.length; sizeBytes <= length && !this.hasEnded;) {
      const { value: chunk } = await this.chunks.next();
      if (chunk) parts.push(chunk);
      sizeBytes += chunk?.length ?? 0;
      this.hasEnded = !chunk;
    }
    this.ahead = parts.length === 1 ? parts[0]! : Buffer.concat(parts);
    return { bytes: this.ahead.subarray(0, length), isLast: this.ahead.length <= length };
  }

  /** Passes bytes that have been peeked at, and returns them. */
  pass(length: number): Buffer {
    const bytes = this.ahead.subarray(0, length);
    this.ahead = this.ahead.subarray(length);
    this.offset += bytes.length;
    this.crc = extendCrc(this.crc, bytes);
    this.lastByte = bytes.at(-1) ?? this.lastByte;
    return bytes;
  }

  /** Stops early at the end of the stream. */
  async passUpTo(offset: number): Promise<void> {
    while (this.offset < offset && (await this.peek(1)).bytes.length > 0) this.pass(offset - this.offset);
  }

  async close(): Promise<void> {
    await this.chunks.return();
  }
}
