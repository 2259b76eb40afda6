import { copyBytes } from "../common/bytes.js";
import { type BytesColumn, type Cell, type Column, type Table, wordsOf } from "./column.js";
import { type DataType, itemType, type Schema } from "./types.js";

interface Growable<Self> {
  readonly length: number;
  set(source: Self): void;
}

function grown<Values extends Growable<Values>>(values: Values, length: number): Values {
  const larger = new (values.constructor as new (length: number) => Values)(length);
  larger.set(values);
  return larger;
}

function setBit(bits: Uint8Array, index: number, value: boolean): void {
  if (value) bits[index >> 3]! |= 1 << (index & 7);
  else bits[index >> 3]! &= ~(1 << (index & 7));
}

const bitBytes = (length: number) => (length + 7) >> 3;

/** Builds one column, a row at a time. A builder is spent after `finish`, whose column takes over its memory. */
export abstract class ColumnBuilder {
  length = 0;
  /** Made at the first null, with every bit set, so that adding a value never touches it. */
  private validity: Uint8Array | null = null;

  constructor(
    readonly type: DataType,
    protected capacity: number,
  ) {}

  append(cell: Cell): void {
    if (cell === null) this.appendNull();
    else this.appendValue(cell);
  }

  appendNull(): void {
    this.appendFiller();
    this.validity ??= new Uint8Array(bitBytes(this.capacity)).fill(0xff);
    setBit(this.validity, this.length - 1, false);
  }

  /** Takes back the rows from `length` on, such as those of a record that turned out to be bad. */
  truncate(length: number): void {
    if (this.validity) for (let row = length; row < this.length; row++) setBit(this.validity, row, true);
    this.length = length;
  }

  abstract finish(): Column;
  protected abstract appendValue(cell: Cell): void;
  protected abstract appendFiller(): void;
  protected abstract grow(capacity: number): void;

  /** Adds a row and returns its index. It may replace the arrays, so call it before reading them. */
  protected nextRow(): number {
    if (this.length === this.capacity) {
      this.capacity = Math.max(16, this.capacity * 2);
      this.grow(this.capacity);
      if (this.validity) this.validity = grown(this.validity, bitBytes(this.capacity)).fill(0xff, this.validity.length);
    }
    return this.length++;
  }

  protected common(): Pick<Column, "type" | "length" | "validity"> {
    return {
      type: this.type,
      length: this.length,
      validity: this.validity?.subarray(0, bitBytes(this.length)) ?? null,
    };
  }
}

export class Int32Builder extends ColumnBuilder {
  private values = new Int32Array(this.capacity);

  override appendValue(value: number): void {
    const row = this.nextRow();
    this.values[row] = value;
  }

  override finish(): Column {
    return { layout: "int32", ...this.common(), values: this.values.subarray(0, this.length) };
  }

  protected override appendFiller(): void {
    this.appendValue(0);
  }

  protected override grow(capacity: number): void {
    this.values = grown(this.values, capacity);
  }
}

export class Float64Builder extends ColumnBuilder {
  private values = new Float64Array(this.capacity);

  override appendValue(value: number): void {
    const row = this.nextRow();
    this.values[row] = value;
  }

  override finish(): Column {
    return { layout: "float64", ...this.common(), values: this.values.subarray(0, this.length) };
  }

  protected override appendFiller(): void {
    this.appendValue(0);
  }

  protected override grow(capacity: number): void {
    this.values = grown(this.values, capacity);
  }
}

export class Int64Builder extends ColumnBuilder {
  private values = new BigInt64Array(this.capacity);
  private words = wordsOf(this.values);

  override appendValue(value: bigint): void {
    const row = this.nextRow();
    this.values[row] = value;
  }

  /** Appends a safe integer without making a BigInt. */
  appendNumber(value: number): void {
    const row = this.nextRow();
    this.words[2 * row] = value;
    this.words[2 * row + 1] = Math.floor(value / 2 ** 32);
  }

  override finish(): Column {
    return { layout: "int64", ...this.common(), values: this.values.subarray(0, this.length) };
  }

  protected override appendFiller(): void {
    this.appendNumber(0);
  }

  protected override grow(capacity: number): void {
    this.values = grown(this.values, capacity);
    this.words = wordsOf(this.values);
  }
}

export class Int128Builder extends ColumnBuilder {
  private values = new BigInt64Array(2 * this.capacity);

  override appendValue(unscaled: bigint): void {
    const row = this.nextRow();
    this.values[2 * row] = unscaled;
    this.values[2 * row + 1] = unscaled >> 64n;
  }

  override finish(): Column {
    return { layout: "int128", ...this.common(), values: this.values.subarray(0, 2 * this.length) };
  }

  protected override appendFiller(): void {
    this.appendValue(0n);
  }

  protected override grow(capacity: number): void {
    this.values = grown(this.values, 2 * capacity);
  }
}

export class BitsBuilder extends ColumnBuilder {
  private values = new Uint8Array(bitBytes(this.capacity));

  override appendValue(value: boolean): void {
    const row = this.nextRow();
    setBit(this.values, row, value);
  }

  override finish(): Column {
    return { layout: "bits", ...this.common(), values: this.values.subarray(0, bitBytes(this.length)) };
  }

  protected override appendFiller(): void {
    this.appendValue(false);
  }

  protected override grow(capacity: number): void {
    this.values = grown(this.values, bitBytes(capacity));
  }
}

export class BytesBuilder extends ColumnBuilder {
  /** A hot loop may write here directly, between `reserve` and `endValue`. */
  data: Uint8Array;
  private offsets = new Int32Array(this.capacity + 1);

  /** `room` is the memory to start with, or its size. */
  constructor(type: DataType, capacity: number, room: Uint8Array | number = 8 * capacity) {
    super(type, capacity);
    this.data =
      typeof room === "number" ? new Uint8Array(room) : new Uint8Array(room.buffer, room.byteOffset, room.length);
  }

  /** Makes room in `data` for the next value, and returns where it starts. */
  reserve(sizeBytes: number): number {
    const start = this.offsets[this.length]!;
    if (start + sizeBytes > this.data.length) {
      this.data = grown(this.data, Math.max(start + sizeBytes, 2 * this.data.length));
    }
    return start;
  }

  endValue(end: number): void {
    const row = this.nextRow();
    this.offsets[row + 1] = end;
  }

  appendRange(bytes: Uint8Array, start: number, end: number): void {
    const at = this.reserve(end - start);
    copyBytes(bytes, start, end, this.data, at);
    this.endValue(at + end - start);
  }

  override appendValue(bytes: Uint8Array): void {
    this.appendRange(bytes, 0, bytes.length);
  }

  override finish(): BytesColumn {
    const offsets = this.offsets.subarray(0, this.length + 1);
    return { layout: "bytes", ...this.common(), offsets, data: this.data.subarray(0, offsets[this.length]) };
  }

  protected override appendFiller(): void {
    this.endValue(this.offsets[this.length]!);
  }

  protected override grow(capacity: number): void {
    this.offsets = grown(this.offsets, capacity + 1);
  }
}

export class StructBuilder extends ColumnBuilder {
  readonly children: readonly ColumnBuilder[];

  constructor(fields: Schema, capacity: number) {
    super({ kind: "struct", fields }, capacity);
    this.children = fields.map((field) => builderFor(field.type, capacity));
  }

  /** Ends a row, after one value has been appended to each child. */
  endValue(): void {
    this.nextRow();
  }

  override appendValue(cells: Cell[]): void {
    this.children.forEach((child, index) => child.append(cells[index]!));
    this.endValue();
  }

  override truncate(length: number): void {
    super.truncate(length);
    for (const child of this.children) child.truncate(length);
  }

  override finish(): Column {
    return { layout: "struct", ...this.common(), children: this.children.map((child) => child.finish()) };
  }

  protected override appendFiller(): void {
    for (const child of this.children) child.appendNull();
    this.endValue();
  }

  protected override grow(): void {}
}

export class ListBuilder extends ColumnBuilder {
  private offsets = new Int32Array(this.capacity + 1);

  constructor(
    type: DataType,
    capacity: number,
    readonly items: ColumnBuilder,
  ) {
    super(type, capacity);
  }

  /** Ends a row, after its items have been appended. */
  endValue(): void {
    const row = this.nextRow();
    this.offsets[row + 1] = this.items.length;
  }

  override appendValue(cells: Cell[]): void {
    for (const cell of cells) this.items.append(cell);
    this.endValue();
  }

  override truncate(length: number): void {
    super.truncate(length);
    this.items.truncate(this.offsets[length]!);
  }

  override finish(): Column {
    const offsets = this.offsets.subarray(0, this.length + 1);
    return { layout: "list", ...this.common(), offsets, items: this.items.finish() };
  }

  protected override appendFiller(): void {
    this.endValue();
  }

  protected override grow(capacity: number): void {
    this.offsets = grown(this.offsets, capacity + 1);
  }
}

export function builderFor(type: DataType, capacity = 16): ColumnBuilder {
  switch (type.kind) {
    case "int":
    case "date":
      return new Int32Builder(type, capacity);
    case "bigint":
    case "timestamp":
      return new Int64Builder(type, capacity);
    case "double":
      return new Float64Builder(type, capacity);
    case "decimal":
      return new Int128Builder(type, capacity);
    case "boolean":
      return new BitsBuilder(type, capacity);
    case "string":
    case "binary":
      return new BytesBuilder(type, capacity);
    case "struct":
      return new StructBuilder(type.fields, capacity);
    case "array":
    case "map":
      return new ListBuilder(type, capacity, builderFor(itemType(type), capacity));
  }
}

export function tableOfCells(schema: Schema, rows: readonly Cell[][]): Table {
  const columns = schema.map((field, index) => {
    const builder = builderFor(field.type, rows.length);
    for (const row of rows) builder.append(row[index]!);
    return builder.finish();
  });
  return { schema, length: rows.length, columns };
}
