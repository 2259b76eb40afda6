import { StructBuilder } from "../../columns/builder.js";
import type { RowFailure, Table } from "../../columns/column.js";
import type { DataType, Schema } from "../../columns/types.js";
import { BYTE_ORDER_MARK, OPEN_BRACE } from "../text/ascii.js";
import { SizeGuesser, trimmed } from "./column-memory.js";
import { BadRecord, JsonScanner, READ_AGAIN } from "./json-scanner.js";
import { ArrayReader, MapReader } from "./list-readers.js";
import { ObjectReader } from "./object-reader.js";
import { type JsonInput, RecordWindow } from "./record-window.js";
import { ScalarReader, StringReader } from "./scalar-readers.js";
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
  const scanner = new JsonScanner();
  const window = new RecordWindow(scanner);
  const reader = readerFor(scanner, "", { kind: "struct", fields });
  const sizes = new SizeGuesser();

  return (input) => {
    const { length } = input.starts;
    const inputBytes = totalBytes(input);
    const rows = new StructBuilder(fields, length);
    const failures: RowFailure[] = [];
    sizes.reserve(rows.children, inputBytes);
    reader.bind(rows);
    try {
      for (let row = 0; row < length; row++) {
        window.show(input, row);
        const reason = readRecord(scanner, reader, rows, row);
        if (reason !== undefined) failures.push({ row, reason });
      }
    } finally {
      window.reset();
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

function readerFor(scanner: JsonScanner, path: string, type: DataType): ValueReader {
  const place = { path, type };
  switch (type.kind) {
    case "string":
      return new StringReader(scanner, place);
    case "struct": {
      const prefix = path === "" ? "" : `${path}.`;
      const readers = type.fields.map((field) => readerFor(scanner, prefix + field.name, field.type));
      return new ObjectReader(scanner, place, type.fields, readers);
    }
    case "array":
      return new ArrayReader(scanner, place, readerFor(scanner, `${path}[]`, type.element));
    case "map": {
      const keyPlace = { path: `${path}.key`, type: type.key };
      const keys = readerFor(scanner, keyPlace.path, type.key);
      return new MapReader(scanner, place, keyPlace, keys, readerFor(scanner, `${path}.value`, type.value));
    }
    default:
      return new ScalarReader(scanner, place);
  }
}

/** Appends exactly one row, and returns the reason if the record failed. */
function readRecord(scanner: JsonScanner, reader: ValueReader, rows: StructBuilder, row: number): string | undefined {
  const start = scanner.skipSpace(afterByteOrderMark(scanner));
  scanner.isCareful = scanner.bytes[start] !== OPEN_BRACE;
  for (;;) {
    try {
      if (scanner.isCareful) checkIsObject(scanner, start);
      scanner.checkEnd(reader.read(start));
      return undefined;
    } catch (error) {
      rows.truncate(row);
      if (error instanceof BadRecord) {
        rows.appendNull();
        return error.message;
      }
      if (error !== READ_AGAIN || scanner.isCareful) throw error;
      scanner.isCareful = true;
    }
  }
}

function afterByteOrderMark({ bytes, start }: JsonScanner): number {
  let at = start;
  while (at - start < BYTE_ORDER_MARK.length && bytes[at] === BYTE_ORDER_MARK[at - start]) at++;
  return at - start === BYTE_ORDER_MARK.length ? at : start;
}

function checkIsObject(scanner: JsonScanner, start: number): void {
  if (start === scanner.end) throw new BadRecord("the record is empty");
  scanner.checkEnd(scanner.skipValue(start));
  if (scanner.bytes[start] === OPEN_BRACE) return;
  throw new BadRecord(`a record must be a JSON object, not ${shownValue(scanner, start)}`);
}
