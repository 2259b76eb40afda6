import type { ColumnBuilder, StructBuilder } from "../../columns/builder.js";
import type { Schema } from "../../columns/types.js";
import * as ascii from "../text/ascii.js";
import * as scanner from "./json-scanner.js";
import { type MemberLoop, memberLoop, type Members } from "./member-loop.js";
import { currentRecord } from "./record-window.js";
import { StringDecoder } from "./string-decoder.js";
import { type Place, readNull, type ValueReader } from "./value-reader.js";

const { COLON, OPEN_BRACE } = ascii;
const { firstMember, nextMember, READ_AGAIN, skipColon, skipSpace, skipString, skipValue } = scanner;
const record = currentRecord;

const NO_FIELD = -1;

/** Reads an object into a struct, or a record into a row. */
export class ObjectReader implements ValueReader, Members {
  readonly names: Uint8Array[];
  readonly lastSeenIn: Int32Array;
  private builder!: StructBuilder;
  private readonly readMembers: MemberLoop;
  private readonly unescaped = new StringDecoder();
  private objects = 0;

  constructor(
    private readonly place: Place,
    fields: Schema,
    readonly readers: readonly ValueReader[],
  ) {
    this.names = fields.map((field) => Buffer.from(field.name));
    this.lastSeenIn = new Int32Array(fields.length);
    this.readMembers = memberLoop(this);
  }

  bind(builder: ColumnBuilder): void {
    this.builder = builder as StructBuilder;
    this.builder.children.forEach((child, field) => this.readers[field]!.bind(child));
    this.lastSeenIn.fill(0);
    this.objects = 0;
  }

  read(at: number): number {
    if (record.bytes[at] !== OPEN_BRACE) return readNull(this.place, at, this.builder);
    const end = record.isCareful ? this.readLastOfEach(at) : this.readMembers(at, ++this.objects);
    this.builder.endValue();
    return end;
  }

  readOtherMember(at: number): number {
    const keyEnd = skipString(at);
    if (!record.hasEscapes && record.bytes[keyEnd] === COLON) return skipValue(skipSpace(keyEnd + 1));
    const field = this.fieldOfKey(at);
    if (field === NO_FIELD) return skipValue(skipColon(keyEnd));
    if (this.lastSeenIn[field] === this.objects) throw READ_AGAIN;
    this.lastSeenIn[field] = this.objects;
    return this.readers[field]!.read(skipColon(keyEnd));
  }

  appendMissing(): void {
    const { lastSeenIn, objects } = this;
    const { children } = this.builder;
    for (let field = 0; field < children.length; field++)
      if (lastSeenIn[field] !== objects) children[field]!.appendNull();
  }

  private readLastOfEach(at: number): number {
    const valueStarts = new Map<number, number>();
    for (at = firstMember(at); at >= 0; at = nextMember(skipValue(at))) {
      const field = this.fieldOfKey(at);
      at = skipColon(skipString(at));
      valueStarts.set(field, at);
    }
    this.builder.children.forEach((child, field) => {
      const start = valueStarts.get(field);
      if (start === undefined) child.appendNull();
      else this.readers[field]!.read(start);
    });
    return ~at;
  }

  private fieldOfKey(at: number): number {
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
