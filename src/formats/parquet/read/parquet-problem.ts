import { messageOf } from "../../../common/errors.js";

/** Returns fewer bytes only at the end of the file. */
export type ReadRange = (start: number, length: number) => Promise<Buffer>;

/** The bytes are not valid Parquet. The same bytes always give the same damage, unlike a failure to read them. */
export class ParquetDamage extends Error {}

/** The file is sound, but cannot be read with this schema. */
export class ParquetMismatch extends Error {
  constructor(
    facts: string,
    readonly nextStep: string,
  ) {
    super(facts);
  }
}

/** The file may be sound, but is past a limit that keeps all of it from being read. */
export class ParquetPastLimit extends ParquetMismatch {}

/** Runs a decoder that does no I/O, so that whatever it throws is the fault of the bytes. */
export function decoding<Result>(what: string, decode: () => Result): Result {
  try {
    return decode();
  } catch (cause) {
    if (cause instanceof ParquetPastLimit) throw cause;
    throw new ParquetDamage(`${what} is damaged (${messageOf(cause)})`, { cause });
  }
}
