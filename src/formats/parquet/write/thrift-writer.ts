import { BINARY, FALSE, fieldHeader, I32, I64, LIST, listHeader, STOP, STRUCT, TRUE, varint } from "../thrift.js";
import type { Template } from "./segment.js";

/** Writes a struct's fields in Thrift's compact protocol. No number may be negative. */
export class ThriftWriter {
  private readonly bytes: number[] = [];
  private readonly gaps: number[] = [];
  private readonly offsets: number[] = [];

  constructor(private previousId = 0) {}

  flag(id: number, value: boolean): void {
    this.field(id, value ? TRUE : FALSE);
  }

  int32(id: number, value: number): void {
    this.field(id, I32);
    varint(2 * value, this.bytes);
  }

  int64(id: number, value: number): void {
    this.field(id, I64);
    varint(2 * value, this.bytes);
  }

  /** Leaves a gap for a place in the file, of which only its offset among the segment's pages is known yet. */
  fileOffset(id: number, offset: number): void {
    this.field(id, I64);
    this.gaps.push(this.bytes.length);
    this.offsets.push(offset);
  }

  binary(id: number, value: Uint8Array | string): void {
    this.field(id, BINARY);
    this.binaryValue(value);
  }

  struct(id: number, writeFields?: () => void): void {
    this.field(id, STRUCT);
    this.structValue(writeFields);
  }

  int32List(id: number, values: readonly number[]): void {
    this.list(id, values.length, I32);
    for (const value of values) varint(2 * value, this.bytes);
  }

  textList(id: number, texts: readonly string[]): void {
    this.list(id, texts.length, BINARY);
    for (const text of texts) this.binaryValue(text);
  }

  structList<Item>(id: number, items: readonly Item[], writeFields: (item: Item) => void): void {
    this.list(id, items.length, STRUCT);
    for (const item of items) this.structValue(() => writeFields(item));
  }

  endStruct(): void {
    this.bytes.push(STOP);
  }

  finish(): Template {
    return { bytes: new Uint8Array(this.bytes), gaps: this.gaps, offsets: this.offsets };
  }

  private field(id: number, type: number): void {
    this.append(fieldHeader(id, type, this.previousId));
    this.previousId = id;
  }

  private list(id: number, length: number, itemType: number): void {
    this.field(id, LIST);
    this.append(listHeader(length, itemType));
  }

  private binaryValue(value: Uint8Array | string): void {
    const bytes = typeof value === "string" ? Buffer.from(value) : value;
    varint(bytes.length, this.bytes);
    this.append(bytes);
  }

  private structValue(writeFields?: () => void): void {
    const outerId = this.previousId;
    this.previousId = 0;
    writeFields?.();
    this.endStruct();
    this.previousId = outerId;
  }

  private append(bytes: Uint8Array): void {
    for (let i = 0; i < bytes.length; i++) this.bytes.push(bytes[i]!);
  }
}
