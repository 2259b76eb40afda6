const LONGEST_VARINT_BYTES = 10;

function malformed(): Error {
  return new Error("its records are malformed");
}

/**
 * Steps through the decompressed records of a batch, and makes no object for any of them. A record is:
 *
 *   length, attributes (one byte), timestamp delta, offset delta, key, value, header count, (key, value) of each header
 *
 * Numbers are zigzag varints. Keys and values are a length, -1 for null, and then the bytes.
 */
export class RecordCursor {
  at = 0;
  timestampDeltaMs = 0;
  offsetDelta = -1;
  keyStart = 0;
  keyLength = 0;
  valueStart = 0;
  valueLength = 0;
  headersStart = 0;

  constructor(
    readonly bytes: Buffer,
    private readonly lastOffsetDelta = Infinity,
  ) {}

  /** Reads the next record into the fields, and checks its length and its place in the batch. */
  next(): void {
    const sizeBytes = this.varint();
    const end = this.at + sizeBytes;
    this.at++;
    this.timestampDeltaMs = this.varint();
    const offsetDelta = this.varint();
    if (offsetDelta <= this.offsetDelta || offsetDelta > this.lastOffsetDelta) throw malformed();
    this.offsetDelta = offsetDelta;
    this.keyLength = this.skipBytes();
    this.keyStart = this.at - Math.max(0, this.keyLength);
    this.valueLength = this.skipBytes();
    this.valueStart = this.at - Math.max(0, this.valueLength);
    this.headersStart = this.at;
    for (let headers = this.varint(); headers > 0; headers--) {
      this.skipBytes();
      this.skipBytes();
    }
    if (this.at !== end) throw malformed();
  }

  /** Moves past a key or a value, and returns its length. */
  skipBytes(): number {
    const length = this.varint();
    if (length < -1 || this.at + length > this.bytes.length) throw malformed();
    if (length > 0) this.at += length;
    return length;
  }

  varint(): number {
    const { bytes, at } = this;
    if (at >= bytes.length) throw malformed();
    let byte = bytes[this.at++]!;
    const isNegative = (byte & 1) === 1;
    let magnitude = (byte & 0x7f) >> 1;
    for (let scale = 64; byte >= 0x80; scale *= 128) {
      if (this.at === bytes.length || this.at - at === LONGEST_VARINT_BYTES) throw malformed();
      byte = bytes[this.at++]!;
      magnitude += (byte & 0x7f) * scale;
    }
    return isNegative ? -magnitude - 1 : magnitude;
  }
}
