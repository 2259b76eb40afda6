import { builderFor, type BytesBuilder, type ListBuilder, type StructBuilder } from "../../columns/builder.js";
import { cellAt } from "../../columns/column.js";
import { isDigit, OPEN_BRACE, OPEN_BRACKET, ZERO } from "../text/ascii.js";
import { firstElement, firstMember, nextElement, nextMember, READ_AGAIN } from "./json-scanner.js";
import { skipColon, skipString, skipValue } from "./json-scanner.js";
import { currentRecord } from "./record-window.js";
import { type Place, readNull, refuse, type ValueReader } from "./value-reader.js";

const record = currentRecord;

export class ArrayReader implements ValueReader {
  private builder!: ListBuilder;

  constructor(
    private readonly place: Place,
    private readonly elements: ValueReader,
  ) {}

  bind(builder: ListBuilder): void {
    this.builder = builder;
    this.elements.bind(builder.items);
  }

  read(at: number): number {
    const { elements } = this;
    if (record.bytes[at] !== OPEN_BRACKET) return readNull(this.place, at, this.builder);
    at = firstElement(at);
    while (at >= 0) at = nextElement(elements.read(at));
    this.builder.endValue();
    return ~at;
  }
}

// Up to this many, comparing every pair is faster than a Set.
const FEW_KEYS = 32;

/** FNV-1a, cut to a small integer. Keys that collide cost a careful reading and nothing else. */
function hashOf(bytes: Uint8Array, start: number, end: number): number {
  let hash = 0x811c9dc5 | 0;
  for (let at = start; at < end; at++) hash = Math.imul(hash ^ bytes[at]!, 0x01000193);
  return hash >> 1;
}

function hasRepeats(hashes: readonly number[], count: number): boolean {
  if (count > FEW_KEYS) return new Set(hashes.slice(0, count)).size < count;
  for (let i = 1; i < count; i++) for (let j = 0; j < i; j++) if (hashes[i] === hashes[j]) return true;
  return false;
}

function isPlainInteger(bytes: Uint8Array, start: number, end: number): boolean {
  for (let at = start; at < end; at++) if (!isDigit(bytes[at]!)) return false;
  return end - start === 1 || (end > start && bytes[start] !== ZERO);
}

/** Reads an object into a map. A key that comes twice keeps its first place and its last value, as in JSON.parse. */
export class MapReader implements ValueReader {
  private builder!: ListBuilder;
  private entries!: StructBuilder;
  private readonly hashes: number[] = [];

  constructor(
    private readonly place: Place,
    private readonly keyPlace: Place,
    private readonly keys: ValueReader,
    private readonly values: ValueReader,
  ) {}

  bind(builder: ListBuilder): void {
    this.builder = builder;
    this.entries = builder.items as StructBuilder;
    this.keys.bind(this.entries.children[0]!);
    this.values.bind(this.entries.children[1]!);
  }

  read(at: number): number {
    if (record.bytes[at] !== OPEN_BRACE) return readNull(this.place, at, this.builder);
    const end = record.isCareful ? this.readLastOfEach(at) : this.readEntries(at);
    this.builder.endValue();
    return end;
  }

  private readEntries(at: number): number {
    const hasTextKeys = this.keyPlace.type.kind === "string";
    let count = 0;
    for (at = firstMember(at); at >= 0; at = nextMember(at)) {
      const keyEnd = hasTextKeys ? this.readTextKey(at, count++) : this.readIntegerKey(at, count++);
      at = this.values.read(skipColon(keyEnd));
      this.entries.endValue();
    }
    if (hasRepeats(this.hashes, count)) throw READ_AGAIN;
    return ~at;
  }

  private readTextKey(at: number, entry: number): number {
    const texts = this.entries.children[0] as BytesBuilder;
    const start = texts.reserve(0);
    const end = this.keys.read(at);
    this.hashes[entry] = hashOf(texts.data, start, texts.reserve(0));
    return end;
  }

  /** Any other key has several spellings, so only a careful reading can tell whether two are the same. */
  private readIntegerKey(at: number, entry: number): number {
    const { kind } = this.keyPlace.type;
    const end = this.keys.read(at);
    if ((kind !== "int" && kind !== "bigint") || !isPlainInteger(record.bytes, at + 1, end - 1)) throw READ_AGAIN;
    this.hashes[entry] = hashOf(record.bytes, at, end);
    return end;
  }

  private readLastOfEach(at: number): number {
    const keyStarts: number[] = [];
    for (at = firstMember(at); at >= 0; at = nextMember(skipValue(at))) {
      keyStarts.push(at);
      at = skipColon(skipString(at));
    }
    const lastStarts = new Map(this.identities(keyStarts).map((identity, entry) => [identity, keyStarts[entry]!]));
    for (const start of lastStarts.values()) {
      this.values.read(skipColon(this.keys.read(start)));
      this.entries.endValue();
    }
    return ~at;
  }

  /** Text that is equal for equal keys, however they were spelt. */
  private identities(keyStarts: readonly number[]): string[] {
    const scratch = builderFor(this.keyPlace.type, keyStarts.length);
    this.keys.bind(scratch);
    try {
      for (const start of keyStarts) this.keys.read(start);
    } finally {
      this.keys.bind(this.entries.children[0]!);
    }
    const column = scratch.finish();
    return keyStarts.map((start, entry) => String(cellAt(column, entry) ?? refuse(this.keyPlace, start)));
  }
}
