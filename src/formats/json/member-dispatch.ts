import { BACKSLASH, COLON, QUOTE, SPACE } from "../text/ascii.js";
import { READ_AGAIN, skipSpace } from "./json-scanner.js";
import { currentRecord } from "./record-window.js";
import type { ValueReader } from "./value-reader.js";

/**
 * Reads the member whose key opens at `at`, and returns where its value ends. It returns 0, having read nothing, unless
 * the key is a field's name with no escape in it and a colon straight after it.
 */
export type MemberDispatch = (at: number, objectNumber: number) => number;

interface Key {
  readonly field: number;
  /** The name, its closing quote and the colon, so that no key is the start of another. */
  readonly text: Buffer;
}

// V8 does not optimise a very long function, so a wide schema is spread over several.
const MAX_KEYS_PER_FUNCTION = 32;

/**
 * Generates a decision tree over the names, which does the same work whatever the order of the keys. Names appear in the
 * source as numbers only. For "id" and "name" it is:
 *
 *     switch (bytes[at + 1]) {
 *       case 105:
 *         if (view.getInt32(at + 1, true) !== 975332457) return 0;
 *         if (lastSeenIn[0] === objectNumber) throw READ_AGAIN;
 *         lastSeenIn[0] = objectNumber;
 *         return reader0.read(bytes[at + 5] > 32 ? at + 5 : skipSpace(at + 5));
 *       case 110:
 *         ...
 */
export function memberDispatch(
  names: readonly Uint8Array[],
  readers: readonly ValueReader[],
  lastSeenIn: Int32Array,
): MemberDispatch {
  const keys = names.flatMap((name, field) =>
    name.some(needsEscape) ? [] : [{ field, text: Buffer.concat([name, Uint8Array.of(QUOTE, COLON)]) }],
  );
  const functions: string[] = [];
  const root = addFunction(keys, functions);
  const scope = { record: currentRecord, readers, lastSeenIn, skipSpace, READ_AGAIN };
  const source = [
    `"use strict"; // ${generated++}`,
    `const { ${Object.keys(scope).join(", ")} } = scope;`,
    ...keys.map(({ field }) => `const reader${field} = readers[${field}];`),
    ...functions,
    `return ${root};`,
  ];
  // eslint-disable-next-line @typescript-eslint/no-implied-eval
  const load = new Function("scope", source.join("\n")) as (values: typeof scope) => MemberDispatch;
  return load(scope);
}

// Numbering the sources keeps V8 from sharing code between equal schemas, which could not treat the readers as constants.
let generated = 0;

function needsEscape(byte: number): boolean {
  return byte < SPACE || byte === QUOTE || byte === BACKSLASH;
}

/** Returns the function's name. */
function addFunction(keys: readonly Key[], functions: string[]): string {
  const body = decision(keys, functions);
  const name = `readMember${functions.length}`;
  functions.push(`function ${name}(at, objectNumber) {\nconst { bytes, view } = record;\n${body}\n}`);
  return name;
}

function decision(keys: readonly Key[], functions: string[]): string {
  const [first] = keys;
  if (!first) return "return 0;";
  if (keys.every((key) => key.text.equals(first.text))) return reading(first);
  const position = mostTellingPosition(keys);
  const cases = [...bytesAt(keys, position)].map((byte) => {
    const group = keys.filter((key) => key.text[position] === byte);
    const isInPlace = keys.length <= MAX_KEYS_PER_FUNCTION || group.length === 1;
    const body = isInPlace ? decision(group, functions) : `return ${addFunction(group, functions)}(at, objectNumber);`;
    return `case ${byte}:\n${body}`;
  });
  return [`switch (bytes[at + ${1 + position}]) {`, ...cases, "default: return 0;", "}"].join("\n");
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
  return `if (${differences(text).join(" || ")}) return 0;
    if (lastSeenIn[${field}] === objectNumber) throw READ_AGAIN;
    lastSeenIn[${field}] = objectNumber;
    return reader${field}.read(bytes[${afterColon}] > ${SPACE} ? ${afterColon} : skipSpace(${afterColon}));`;
}

/** They go from left to right, so the first that holds comes at most a word past the record's end. */
function differences(text: Buffer): string[] {
  if (text.length < 4) return [...text].map((byte, position) => `bytes[at + ${1 + position}] !== ${byte}`);
  const positions = Array.from({ length: Math.ceil(text.length / 4) }, (_, i) => Math.min(4 * i, text.length - 4));
  return positions.map((position) => `view.getInt32(at + ${1 + position}, true) !== ${text.readInt32LE(position)}`);
}
