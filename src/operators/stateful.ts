import { tableOfCells } from "../columns/builder.js";
import { cellWriter, encodeCells, readCells, writeCell, writeCells } from "../columns/cell-codec.js";
import { type Cell, cellAt, type Column } from "../columns/column.js";
import type { Schema } from "../columns/types.js";
import { widenCell } from "../columns/widening.js";
import { type ByteList, type ByteRange, rangeOf } from "../common/byte-range.js";
import { ByteWriter } from "../common/byte-writer.js";
import type { OutputMode } from "../plan/output-mode.js";
import type { Slot, StateLayout } from "../plan/state-layout.js";
import type { StateStore } from "../state/state-store.js";
import { checkVersion } from "../storage/stored-format.js";
import type { Rows, TaskContext, Timing, UserFunctions } from "./rows.js";

/** Rows, or undefined after work that gave none. Between any two, the driver may move state out of memory. */
export type Emission = Rows | undefined;

/** An operator that keeps state. From one batch to the next, it holds only what it can work out from a store. */
export interface StatefulOperator {
  /** Begins a batch. */
  begin?(state: StateStore): AsyncIterable<undefined>;
  /** `input` says which of the node's inputs the rows come from. */
  take(rows: Rows, input: number, task: TaskContext, state: StateStore): Iterable<Emission>;
  /** Ends a batch, after the operators before it have. */
  finish(task: TaskContext, state: StateStore): AsyncIterable<Emission> | Iterable<Emission>;
  /** Whether a batch with no input would do anything here. */
  isDue(timing: Timing, state: StateStore): boolean;
}

export interface OperatorSetting {
  readonly layout: StateLayout;
  /** The slots that the node needs, in its own order. */
  readonly slots: readonly Slot[];
  readonly outputMode: OutputMode;
  readonly functions: UserFunctions;
}

/** Begins every stored value that is more than a mark. Raise it when what an operator stores changes. */
const VALUE_VERSION = 1;

export const encodeValue = (cells: readonly Cell[]) => encodeCells([VALUE_VERSION, ...cells]);

/** The value's cells follow, here or from the caller. */
export function writeValue(out: ByteWriter, cells: readonly Cell[]): ByteWriter {
  writeCell(out, VALUE_VERSION);
  return writeCells(out, cells);
}

export function readValue(value: ByteRange): Cell[] {
  const cells = readCells(value);
  checkVersion("An operator's state", cells.shift() as number, VALUE_VERSION);
  return cells;
}

export const decodeValue = (value: Buffer) => readValue(rangeOf(value));

export const cellsAt = (columns: readonly Column[], row: number) => columns.map((column) => cellAt(column, row));

/** For each row, the bytes of its key. Values that are equal as keys give equal bytes, whatever their width. */
export function ownKeysOf(columns: readonly Column[], length: number): ByteList {
  const writers = columns.map((column) => cellWriter(column, true));
  const out = new ByteWriter(16 * length);
  const offsets = new Int32Array(length + 1);
  for (let row = 0; row < length; row++) {
    for (const write of writers) write(out, row);
    offsets[row + 1] = out.end;
  }
  return { view: out.view, offsets };
}

export const widened = (cells: readonly Cell[], schema: Schema) =>
  schema.map((field, index) => widenCell(cells[index]!, field.type));

/** Rows that come out of state, and so from no one record. */
export function rowsOfCells(schema: Schema, cells: readonly Cell[][]): Rows {
  return { table: tableOfCells(schema, cells), origins: null };
}

/** Moves cells between a node's order and their places in a stored value. */
export class Slots {
  readonly places: readonly number[];
  /** For each place up to the last in use, the index of its cell, or -1. */
  private readonly indexes: readonly number[];

  constructor(layout: StateLayout, slots: readonly Slot[]) {
    this.places = slots.map(({ name }) => layout.slots.findIndex((slot) => slot.name === name && !slot.isRetired));
    this.indexes = Array.from({ length: Math.max(-1, ...this.places) + 1 }, (_, place) =>
      this.places.lastIndexOf(place),
    );
  }

  /** Adds the cells to `packed`, in their places. */
  pack(cells: readonly Cell[], packed: Cell[] = []): Cell[] {
    const { indexes } = this;
    for (let place = 0; place < indexes.length; place++)
      packed.push(indexes[place]! < 0 ? null : (cells[indexes[place]!] ?? null));
    return packed;
  }

  /** Writes what `pack` would give for a row of the columns. */
  writer(columns: readonly Column[]): (out: ByteWriter, row: number) => void {
    const writers = this.indexes.map((index) => (index < 0 ? undefined : cellWriter(columns[index]!, false)));
    return (out, row) => {
      for (const write of writers) {
        if (write) write(out, row);
        else writeCell(out, null);
      }
    };
  }

  /** The packed cells begin at `start`. A slot that is newer than the value is null. */
  unpack(packed: readonly Cell[], start = 0): Cell[] {
    return this.places.map((place) => packed[start + place] ?? null);
  }
}
