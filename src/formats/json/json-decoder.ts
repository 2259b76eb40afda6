import { StructBuilder } from "../../columns/builder.js";
import type { RowFailure, Table } from "../../columns/column.js";
import type { DataType, Schema } from "../../columns/types.js";
import { BYTE_ORDER_MARK, OPEN_BRACE } from "../text/ascii.js";
import { SizeGuesser, trimmed } from "./column-memory.js";
import { BAD_RECORD, checkEnd, failRecord, READ_AGAIN, skipSpace, skipValue } from "./json-scanner.js";
import { ArrayReader, MapReader } from "./list-readers.js";
import { ObjectReader } from "./object-reader.js";
import { currentRecord as record, type JsonInput, RecordWindow } from "./record-window.js";
import { scalarReader } from "./scalar-readers.js";
import { shownValue, type ValueReader } from "./value-reader.js";

export type { JsonInput };

export interface DecodedJson {
  /** One row for each record. A record that failed is a row of nulls. */
  readonly table: Table;
  readonly failures: RowFailure[];
}

/**
 * Makes a decoder from JSON objects to the given columns. Other keys are checked as JSON and skipped. Keep it for many
 * inputs: it gets faster as it runs, and the tables that it returns share no memory with it or with the input.
 *
 * A record is first read in one pass, straight into the columns. A repeated key or a value of the wrong type makes that
 * pass give up, because only the last value of a key counts. The record is then taken back and read carefully.
 */
export function jsonDecoder(fields: Schema): (input: JsonInput) => DecodedJson {
  const reader = readerFor("", { kind: "struct", fields });
  const sizes = new SizeGuesser();

  return (input) => {
    const { length } = input.starts;
    const inputBytes = totalBytes(input);
    const rows = new StructBuilder(fields, length);
    const failures: RowFailure[] = [];
    const window = new RecordWindow(input);
    sizes.reserve(rows.children, inputBytes);
    reader.bind(rows);
    try {
      for (let row = 0; row < length; row++) {
        window.show(row);
        const reason = readRecord(reader, rows, row);
        if (reason !== undefined) failures.push({ row, reason });
      }
    } finally {
      window.close();
    }
    const columns = rows.children.map((builder) => trimmed(builder.finish()));
    sizes.learn(columns, inputBytes);
    return { table: { schema: fields, length, columns }, failures };
  };
}

function totalBytes({ starts, ends }: JsonInput): number {
  let total = 0;
  for (let row = 0; row < starts.length; row++) total += ends[row]! - starts[row]!;
  return total;
}

function readerFor(path: string, type: DataType): ValueReader {
  const place = { path, type };
  switch (type.kind) {
    case "struct": {
      const prefix = path === "" ? "" : `${path}.`;
      const readers = type.fields.map((field) => readerFor(prefix + field.name, field.type));
      return new ObjectReader(place, type.fields, readers);
    }
    case "array":
      return new ArrayReader(place, readerFor(`${path}[]`, type.element));
    case "map": {
      const keyPlace = { path: `${path}.key`, type: type.key };
      const keys = readerFor(keyPlace.path, type.key);
      return new MapReader(place, keyPlace, keys, readerFor(`${path}.value`, type.value));
    }
    default:
      return scalarReader(place);
  }
}

/** Appends exactly one row, and returns the reason if the record failed. */
function readRecord(reader: ValueReader, rows: StructBuilder, row: number): string | undefined {
  const start = skipSpace(afterByteOrderMark());
  record.isCareful = record.bytes[start] !== OPEN_BRACE;
  for (;;) {
    try {
      if (record.isCareful) checkIsObject(start);
      checkEnd(reader.read(start));
      return undefined;
    } catch (error) {
      rows.truncate(row);
      if (error === BAD_RECORD) {
        rows.appendNull();
        return BAD_RECORD.message;
      }
      if (error !== READ_AGAIN || record.isCareful) throw error;
      record.isCareful = true;
    }
  }
}

function afterByteOrderMark(): number {
  const { bytes, start } = record;
  let at = start;
  while (at - start < BYTE_ORDER_MARK.length && bytes[at] === BYTE_ORDER_MARK[at - start]) at++;
  return at - start === BYTE_ORDER_MARK.length ? at : start;
}

function checkIsObject(start: number): void {
  if (start === record.end) failRecord("the record is empty");
  checkEnd(skipValue(start));
  if (record.bytes[start] === OPEN_BRACE) return;
  failRecord(`a record must be a JSON object, not ${shownValue(start)}`);
}
