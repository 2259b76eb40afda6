import type { Room } from "../common/bytes.js";
import { crc32 } from "../common/checksum.js";
import { OncewardError } from "../common/errors.js";
import type { Store } from "./store.js";

/*
 * Every stored record has this envelope:
 *
 *   onceward <format name> <version> <CRC-32 of all after this line, 8 hex digits>\n
 *   <header: one line of JSON>\n
 *   <body: any bytes, often none>
 */
const FIRST_LINE = /^onceward ([a-z-]+) ([1-9]\d*) ([0-9a-f]{8})\n/;
const NEWLINE = 0x0a;

export interface Stored<Header> {
  readonly header: Header;
  readonly body: Buffer;
}

export function checkVersion(what: string, version: number, newestKnown: number): void {
  if (version <= newestKnown) return;
  throw new OncewardError(
    "FORMAT_TOO_NEW",
    `${what} has format version ${version}, and this Onceward reads up to version ${newestKnown}.`,
    "Run the job with the newer Onceward that wrote it.",
  );
}

export function damagedFile(location: string, problem: string): OncewardError {
  return new OncewardError("FILE_DAMAGED", `${location} ${problem}.`, "Restore it from a backup.");
}

export class StoredFormat<Header> {
  constructor(
    private readonly name: string,
    private readonly version: number,
  ) {}

  encode(header: Header, body: readonly Uint8Array[] = []): Uint8Array[] {
    const chunks = [Buffer.from(`${JSON.stringify(header)}\n`), ...body].filter((chunk) => chunk.length > 0);
    const checksum = chunks.reduce((crc, chunk) => crc32(chunk, crc), 0);
    const firstLine = `onceward ${this.name} ${this.version} ${checksum.toString(16).padStart(8, "0")}\n`;
    return [Buffer.from(firstLine), ...chunks];
  }

  decode(bytes: Buffer, location: string): Stored<Header> {
    const [firstLine, name, version, checksum] = FIRST_LINE.exec(bytes.toString("latin1", 0, 80)) ?? [];
    if (!firstLine || name !== this.name) throw damagedFile(location, `does not begin like a ${this.name} file`);
    checkVersion(location, Number(version), this.version);
    const rest = bytes.subarray(firstLine.length);
    if (crc32(rest) !== parseInt(checksum!, 16)) throw damagedFile(location, "fails its checksum");
    const headerEnd = rest.indexOf(NEWLINE);
    return { header: JSON.parse(rest.toString("utf8", 0, headerEnd)) as Header, body: rest.subarray(headerEnd + 1) };
  }

  /** Reads a record that must exist. */
  async read(store: Store, key: string, room?: Room): Promise<Stored<Header>> {
    const bytes = await store.read(key, room);
    if (!bytes) throw damagedFile(store.locate(key), "is missing");
    return this.decode(bytes, store.locate(key));
  }
}

/** A number as a name that sorts in numeric order. */
export function numberedName(value: number): string {
  return String(value).padStart(12, "0");
}
