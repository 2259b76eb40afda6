import { BACKSLASH, QUOTE, SPACE } from "../text/ascii.js";

export const NO_FIELD = -1;

/** The field whose name and closing quote stand at `at`, spelt without escapes. Else NO_FIELD. */
export type KeyMatcher = (bytes: Uint8Array, view: DataView, at: number) => number;

interface Key {
  readonly field: number;
  /** The name and its closing quote, so that no key is the start of another. */
  readonly text: Buffer;
}

// V8 does not optimise a very long function, so a wide schema is spread over several.
const MAX_KEYS_PER_FUNCTION = 48;

/**
 * Generates a decision tree over the names, which costs the same whatever the order of the keys. The source holds only
 * numbers. For "id" and "name" it is:
 *
 *     switch (bytes[at + 0]) {
 *       case 105: return bytes[at + 0] === 105 && bytes[at + 1] === 100 && bytes[at + 2] === 34 ? 0 : -1;
 *       case 110: return view.getInt32(at + 0, true) === 1701667182 && view.getInt32(at + 1, true) === 577072481 ? 1 : -1;
 *       default: return -1;
 *     }
 */
export function keyMatcher(names: readonly Uint8Array[]): KeyMatcher {
  const keys = names.flatMap((name, field) =>
    name.some(needsEscape) ? [] : [{ field, text: Buffer.concat([name, Uint8Array.of(QUOTE)]) }],
  );
  const functions: string[] = [];
  const root = addFunction(keys, functions);
  // eslint-disable-next-line @typescript-eslint/no-implied-eval
  const load = new Function(`"use strict";\n${functions.join("\n")}\nreturn ${root};`) as () => KeyMatcher;
  return load();
}

function needsEscape(byte: number): boolean {
  return byte < SPACE || byte === QUOTE || byte === BACKSLASH;
}

/** Returns the function's name. */
function addFunction(keys: readonly Key[], functions: string[]): string {
  const body = decision(keys, functions);
  const name = `matchKey${functions.length}`;
  functions.push(`function ${name}(bytes, view, at) {\n${body}\n}`);
  return name;
}

function decision(keys: readonly Key[], functions: string[]): string {
  const [first] = keys;
  if (!first) return `return ${NO_FIELD};`;
  if (keys.every((key) => key.text.equals(first.text))) {
    return `return ${comparison(first.text)} ? ${first.field} : ${NO_FIELD};`;
  }
  const position = mostTellingPosition(keys);
  const cases = [...bytesAt(keys, position)].map((byte) => {
    const group = keys.filter((key) => key.text[position] === byte);
    if (keys.length <= MAX_KEYS_PER_FUNCTION || group.length === 1)
      return `case ${byte}: ${decision(group, functions)}`;
    return `case ${byte}: return ${addFunction(group, functions)}(bytes, view, at);`;
  });
  return [`switch (bytes[at + ${position}]) {`, ...cases, `default: return ${NO_FIELD};`, "}"].join("\n");
}

function bytesAt(keys: readonly Key[], position: number): Set<number> {
  return new Set(keys.map((key) => key.text[position]!));
}

function mostTellingPosition(keys: readonly Key[]): number {
  const shortest = Math.min(...keys.map((key) => key.text.length));
  const varieties = Array.from({ length: shortest }, (_, position) => bytesAt(keys, position).size);
  return varieties.indexOf(Math.max(...varieties));
}

/** It goes from left to right and stops at a difference, so it never reads more than a word past the record. */
function comparison(text: Buffer): string {
  if (text.length < 4) return [...text].map((byte, position) => `bytes[at + ${position}] === ${byte}`).join(" && ");
  const positions = Array.from({ length: Math.ceil(text.length / 4) }, (_, i) => Math.min(4 * i, text.length - 4));
  return positions.map((offset) => `view.getInt32(at + ${offset}, true) === ${text.readInt32LE(offset)}`).join(" && ");
}
