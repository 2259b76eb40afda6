import { BACKSLASH, COLON, QUOTE, SPACE } from "../text/ascii.js";
import { firstMember, nextMember, READ_AGAIN, skipSpace } from "./json-scanner.js";
import { currentRecord } from "./record-window.js";
import type { ValueReader } from "./value-reader.js";

/** What the generated loop needs from the reader of an object. */
export interface Members {
  readonly names: readonly Uint8Array[];
  readonly readers: readonly ValueReader[];
  /** For each field, the number of the last object that had it. */
  readonly lastSeenIn: Int32Array;
  /** Reads a member whose key is no field's name, has an escape in it, or has a space before its colon. */
  readOtherMember(at: number): number;
  /** Called after an object that may have lacked some fields. */
  appendMissing(): void;
}

/** Reads the members of the object that opens at `at`, and returns where the object ends. */
export type MemberLoop = (at: number, objectNumber: number) => number;

interface Key {
  readonly field: number;
  /** The name, its closing quote and the colon, so that no key is the start of another. */
  readonly text: Buffer;
}

// V8 does not optimise a very long function, so a wide schema is spread over several.
const MAX_KEYS_PER_FUNCTION = 32;

// Numbering the sources keeps V8 from sharing code between equal schemas, which could not treat readers as constants.
let generated = 0;

/**
 * Generates a loop round a decision tree over the names, which does the same work whatever the order of the keys. Names
 * appear in the source as numbers only. For "id" and "name" the tree is:
 *
 *     switch (bytes[at + 1]) {
 *       case 105:
 *         if (view.getInt32(at + 1, true) === 975332457) {
 *           if (lastSeenIn[0] === objectNumber) throw READ_AGAIN;
 *           lastSeenIn[0] = objectNumber;
 *           end = reader0.read(bytes[at + 5] > 32 ? at + 5 : skipSpace(at + 5));
 *         }
 *         break;
 *       case 110:
 *         ...
 */
export function memberLoop(members: Members): MemberLoop {
  const keys = members.names.flatMap((name, field) =>
    name.some(needsEscape) ? [] : [{ field, text: Buffer.concat([name, Uint8Array.of(QUOTE, COLON)]) }],
  );
  const branches: string[] = [];
  const tree = decision(keys, branches);
  const scope = { record: currentRecord, members, firstMember, nextMember, skipSpace, READ_AGAIN };
  const source = `"use strict"; // ${generated++}
    const { ${Object.keys(scope).join(", ")} } = scope;
    const { readers, lastSeenIn } = members;
    ${keys.map(({ field }) => `const reader${field} = readers[${field}];`).join("\n")}
    ${branches.join("\n")}
    return function readMembers(at, objectNumber) {
      const { bytes, view } = record;
      let unmatched = ${members.names.length};
      for (at = firstMember(at); at >= 0; at = nextMember(at)) {
        let end = 0;
        ${tree}
        if (end !== 0) unmatched--;
        at = end || members.readOtherMember(at);
      }
      if (unmatched > 0) members.appendMissing();
      return ~at;
    };`;
  // eslint-disable-next-line @typescript-eslint/no-implied-eval
  const load = new Function("scope", source) as (values: typeof scope) => MemberLoop;
  return load(scope);
}

function needsEscape(byte: number): boolean {
  return byte < SPACE || byte === QUOTE || byte === BACKSLASH;
}

/** Statements that set `end` if the key at `at` is one of these. Functions that they call are added to `branches`. */
function decision(keys: readonly Key[], branches: string[]): string {
  const [first] = keys;
  if (!first) return "";
  if (keys.every((key) => key.text.equals(first.text))) return reading(first);
  const position = mostTellingPosition(keys);
  const cases = [...bytesAt(keys, position)].map((byte) => {
    const group = keys.filter((key) => key.text[position] === byte);
    const body = decision(group, branches);
    const isInPlace = keys.length <= MAX_KEYS_PER_FUNCTION || group.length === 1;
    return `case ${byte}: ${isInPlace ? body : asBranch(body, branches)} break;`;
  });
  return `switch (bytes[at + ${1 + position}]) {\n${cases.join("\n")}\n}`;
}

function asBranch(body: string, branches: string[]): string {
  const name = `branch${branches.length}`;
  branches.push(`function ${name}(at, objectNumber) {
    const { bytes, view } = record;
    let end = 0;
    ${body}
    return end;
  }`);
  return `end = ${name}(at, objectNumber);`;
}

function bytesAt(keys: readonly Key[], position: number): Set<number> {
  return new Set(keys.map((key) => key.text[position]!));
}

function mostTellingPosition(keys: readonly Key[]): number {
  const shortest = Math.min(...keys.map((key) => key.text.length));
  const varieties = Array.from({ length: shortest }, (_, position) => bytesAt(keys, position).size);
  return varieties.indexOf(Math.max(...varieties));
}

function reading({ field, text }: Key): string {
  const afterColon = `at + ${1 + text.length}`;
  return `if (${comparisons(text).join(" && ")}) {
    if (lastSeenIn[${field}] === objectNumber) throw READ_AGAIN;
    lastSeenIn[${field}] = objectNumber;
    end = reader${field}.read(bytes[${afterColon}] > ${SPACE} ? ${afterColon} : skipSpace(${afterColon}));
  }`;
}

/** They go from left to right, so the first that fails comes at most a word past the record's end. */
function comparisons(text: Buffer): string[] {
  if (text.length < 4) return [...text].map((byte, position) => `bytes[at + ${1 + position}] === ${byte}`);
  const positions = Array.from({ length: Math.ceil(text.length / 4) }, (_, i) => Math.min(4 * i, text.length - 4));
  return positions.map((position) => `view.getInt32(at + ${1 + position}, true) === ${text.readInt32LE(position)}`);
}
