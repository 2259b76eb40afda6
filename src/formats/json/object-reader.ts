import type { ColumnBuilder, StructBuilder } from "../../columns/builder.js";
import type { Schema } from "../../columns/types.js";
import { OPEN_BRACE } from "../text/ascii.js";
import { type JsonScanner, READ_AGAIN } from "./json-scanner.js";
import { keyMatcher, type KeyMatcher, NO_FIELD } from "./key-matcher.js";
import { StringDecoder } from "./string-decoder.js";
import { type Place, readNull, type ValueReader } from "./value-reader.js";

/** Reads an object into a struct, or a record into a row. */
export class ObjectReader implements ValueReader {
  private builder!: StructBuilder;
  private readonly names: Uint8Array[];
  private readonly quotedNameBytes: Int32Array;
  private readonly matchKey: KeyMatcher;
  private readonly unescaped: StringDecoder;
  /** For each field, the number of the last object that had it. */
  private readonly lastSeenIn: Int32Array;
  private objects = 0;

  constructor(
    private readonly scanner: JsonScanner,
    private readonly place: Place,
    fields: Schema,
    private readonly readers: readonly ValueReader[],
  ) {
    this.names = fields.map((field) => Buffer.from(field.name));
    this.quotedNameBytes = Int32Array.from(this.names, (name) => name.length + 2);
    this.matchKey = keyMatcher(this.names);
    this.unescaped = new StringDecoder(scanner);
    this.lastSeenIn = new Int32Array(fields.length);
  }

  bind(builder: ColumnBuilder): void {
    this.builder = builder as StructBuilder;
    this.builder.children.forEach((child, field) => this.readers[field]!.bind(child));
    this.lastSeenIn.fill(0);
    this.objects = 0;
  }

  read(at: number): number {
    if (this.scanner.bytes[at] !== OPEN_BRACE) return readNull(this.scanner, this.place, at, this.builder);
    const end = this.scanner.isCareful ? this.readLastOfEach(at) : this.readMembers(at);
    this.builder.endValue();
    return end;
  }

  private readMembers(at: number): number {
    const { scanner, readers, lastSeenIn, quotedNameBytes } = this;
    const { bytes, view } = scanner;
    const object = ++this.objects;
    let missing = readers.length;
    for (at = scanner.firstMember(at); at >= 0; at = scanner.nextMember(at)) {
      let field = this.matchKey(bytes, view, at + 1);
      let keyEnd: number;
      if (field === NO_FIELD) {
        keyEnd = scanner.skipString(at);
        if (scanner.hasEscapes) field = this.matchEscapedKey(at);
      } else {
        keyEnd = at + quotedNameBytes[field]!;
      }
      at = scanner.skipColon(keyEnd);
      if (field === NO_FIELD) {
        at = scanner.skipValue(at);
        continue;
      }
      if (lastSeenIn[field] === object) throw READ_AGAIN;
      lastSeenIn[field] = object;
      missing--;
      at = readers[field]!.read(at);
    }
    if (missing > 0) this.appendMissing(object);
    return ~at;
  }

  private appendMissing(object: number): void {
    const { lastSeenIn } = this;
    const { children } = this.builder;
    for (let field = 0; field < children.length; field++)
      if (lastSeenIn[field] !== object) children[field]!.appendNull();
  }

  private readLastOfEach(at: number): number {
    const { scanner } = this;
    const valueStarts = new Map<number, number>();
    for (at = scanner.firstMember(at); at >= 0; at = scanner.nextMember(scanner.skipValue(at))) {
      const field = this.matchEscapedKey(at);
      at = scanner.skipColon(scanner.skipString(at));
      valueStarts.set(field, at);
    }
    this.builder.children.forEach((child, field) => {
      const start = valueStarts.get(field);
      if (start === undefined) child.appendNull();
      else this.readers[field]!.read(start);
    });
    return ~at;
  }

  private matchEscapedKey(at: number): number {
    const sizeBytes = this.unescaped.replace(at);
    const key = this.unescaped.builder.data;
    for (let field = 0; field < this.names.length; field++) {
      const name = this.names[field]!;
      if (name.length !== sizeBytes) continue;
      let same = 0;
      while (same < sizeBytes && name[same] === key[same]) same++;
      if (same === sizeBytes) return field;
    }
    return NO_FIELD;
  }
}
