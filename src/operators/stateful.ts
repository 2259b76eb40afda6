import { tableOfCells } from "../columns/builder.js";
import { decodeCells, encodeCells } from "../columns/cell-codec.js";
import { type Cell, cellAt, type Column } from "../columns/column.js";
import type { Schema } from "../columns/types.js";
import { keyCell, widenCell } from "../columns/widening.js";
import type { OutputMode } from "../plan/output-mode.js";
import type { Slot, StateLayout } from "../plan/state-layout.js";
import type { StateStore } from "../state/state-store.js";
import { checkVersion } from "../storage/stored-format.js";
import type { Rows, TaskContext, Timing, UserFunctions } from "./rows.js";

/** Rows, or undefined after work that gave none. Between any two, the driver may move state out of memory. */
export type Emission = Rows | undefined;

/** An operator that keeps state. It holds nothing itself from one batch to the next. */
export interface StatefulOperator {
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

export function decodeValue(value: Buffer): Cell[] {
  const cells = decodeCells(value);
  checkVersion("An operator's state", cells.shift() as number, VALUE_VERSION);
  return cells;
}

export const cellsAt = (columns: readonly Column[], row: number) => columns.map((column) => cellAt(column, row));

export const ownKeyOf = (cells: readonly Cell[]) => encodeCells(cells.map(keyCell));

export const widened = (cells: readonly Cell[], schema: Schema) =>
  schema.map((field, index) => widenCell(cells[index]!, field.type));

/** Rows that come out of state, and so from no one record. */
export function rowsOfCells(schema: Schema, cells: readonly Cell[][]): Rows {
  return { table: tableOfCells(schema, cells), origins: null };
}

/** Moves cells between a node's order and their places in a stored value. */
export class Slots {
  readonly places: readonly number[];

  constructor(layout: StateLayout, slots: readonly Slot[]) {
    this.places = slots.map(({ name }) => layout.slots.findIndex((slot) => slot.name === name && !slot.isRetired));
  }

  pack(cells: readonly Cell[]): Cell[] {
    const packed: Cell[] = [];
    this.places.forEach((place, index) => (packed[place] = cells[index]!));
    return Array.from(packed, (cell) => cell ?? null);
  }

  /** A slot that is newer than the value is null. */
  unpack(packed: readonly Cell[]): Cell[] {
    return this.places.map((place) => packed[place] ?? null);
  }
}
