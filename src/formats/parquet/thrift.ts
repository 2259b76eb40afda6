/*
 * As much of Thrift's compact protocol as it takes to check or edit a Parquet footer. A struct is split into its fields one
 * level at a time, and values stay encoded, so whatever is not edited is kept byte for byte.
 */

export const STOP = 0;
export const TRUE = 1;
export const FALSE = 2;
const BYTE = 3;
const I16 = 4;
export const I32 = 5;
export const I64 = 6;
const DOUBLE = 7;
export const BINARY = 8;
export const LIST = 9;
export const STRUCT = 12;

/** A list header holds a smaller length itself. */
const LONG_LIST = 15;
const LARGEST_ID_STEP = 15;

const SINGLE_BYTES = Array.from({ length: 256 }, (_, byte) => Uint8Array.of(byte));

export const END_OF_STRUCT = SINGLE_BYTES[STOP]!;

export interface ThriftField {
  readonly id: number;
  readonly type: number;
  readonly value: Uint8Array;
}

class Cursor {
  private position = 0;
  private values = 0;

  constructor(
    private readonly bytes: Uint8Array,
    private readonly maxValues = Infinity,
  ) {}

  integer(): number {
    const zigzag = this.varint();
    return zigzag % 2 === 0 ? zigzag / 2 : -(zigzag + 1) / 2;
  }

  fields(): ThriftField[] {
    const fields: ThriftField[] = [];
    for (let id = 0, header = this.byte(); header !== STOP; header = this.byte()) {
      const type = header & 0x0f;
      id = header >> 4 === 0 ? this.integer() : id + (header >> 4);
      fields.push({ id, type, value: this.value(type) });
    }
    return fields;
  }

  items(): Uint8Array[] {
    const { length, type } = this.listHeader();
    return Array.from({ length }, () => this.value(type));
  }

  private listHeader(): { length: number; type: number } {
    const header = this.byte();
    const length = header >> 4 === LONG_LIST ? this.varint() : header >> 4;
    const type = header & 0x0f;
    // A boolean field's value is in its header, but a boolean item takes a byte.
    return { length, type: type === TRUE || type === FALSE ? BYTE : type };
  }

  private byte(): number {
    const byte = this.bytes[this.position++];
    if (byte === undefined) throw new Error("it is cut short");
    return byte;
  }

  private varint(): number {
    let value = 0;
    for (let scale = 1; scale < 2 ** 70; scale *= 0x80) {
      const byte = this.byte();
      value += (byte & 0x7f) * scale;
      if (byte < 0x80) return value;
    }
    throw new Error("a number in it is too long");
  }

  private value(type: number): Uint8Array {
    const start = this.position;
    this.skipValue(type);
    return this.bytes.subarray(start, this.position);
  }

  skipValue(type: number): void {
    if (++this.values > this.maxValues) throw new Error(`it has more than ${this.maxValues} parts`);
    if (type === I16 || type === I32 || type === I64) this.varint();
    else if (type === BYTE) this.skipBytes(1);
    else if (type === DOUBLE) this.skipBytes(8);
    else if (type === BINARY) this.skipBytes(this.varint());
    else if (type === LIST) this.skipList();
    else if (type === STRUCT) this.skipStruct();
    else if (type !== TRUE && type !== FALSE) throw new Error(`it has the unknown Thrift type ${type}`);
  }

  private skipList(): void {
    const { length, type } = this.listHeader();
    for (let i = 0; i < length; i++) this.skipValue(type);
  }

  private skipStruct(): void {
    for (let header = this.byte(); (header & 0x0f) !== STOP; header = this.byte()) {
      if (header >> 4 === 0) this.varint();
      this.skipValue(header & 0x0f);
    }
  }

  private skipBytes(sizeBytes: number): void {
    this.position += sizeBytes;
  }
}

/** Throws unless the bytes begin with a whole struct. A parser can then trust the lengths in it. */
export function checkStruct(bytes: Uint8Array, maxValues: number): void {
  new Cursor(bytes, maxValues).skipValue(STRUCT);
}

export const readFields = (struct: Uint8Array): ThriftField[] => new Cursor(struct).fields();
export const readItems = (list: Uint8Array): Uint8Array[] => new Cursor(list).items();
export const readInteger = (value: Uint8Array): number => new Cursor(value).integer();

/** Appends to `bytes`, and returns them. */
export function varint(value: number, bytes: number[] = []): number[] {
  for (; value >= 0x80; value = Math.floor(value / 0x80)) bytes.push((value % 0x80) | 0x80);
  bytes.push(value);
  return bytes;
}

/** Encodes a whole number that is not negative. */
export function encodeInteger(value: number): Uint8Array {
  return Uint8Array.from(varint(2 * value));
}

export function fieldHeader(id: number, type: number, previousId: number): Uint8Array {
  const step = id - previousId;
  if (step > 0 && step <= LARGEST_ID_STEP) return SINGLE_BYTES[(step << 4) | type]!;
  return Uint8Array.of(type, ...encodeInteger(id));
}

export function listHeader(length: number, itemType: number): Uint8Array {
  if (length < LONG_LIST) return SINGLE_BYTES[(length << 4) | itemType]!;
  return Uint8Array.of((LONG_LIST << 4) | itemType, ...varint(length));
}

export const structListHeader = (length: number): Uint8Array => listHeader(length, STRUCT);
