import { type BytesColumn, cellAt } from "../../../columns/column.js";
import { t } from "../../../columns/t.js";
import { asBuffer } from "../../../common/bytes.js";
import * as scanner from "../../../formats/json/json-scanner.js";
import { currentRecord as record, RecordWindow } from "../../../formats/json/record-window.js";
import { LOWER_N, OPEN_BRACE, OPEN_BRACKET, QUOTE } from "../../../formats/text/ascii.js";
import { type Evaluator, inputsOf, mapRows } from "../kernel.js";
import { stepOf } from "../row-set.js";
import { type FunctionDefinition, oneOf } from "../signature.js";
import { doubleJson, quoted } from "./to-json.js";

/** A key as UTF-8, an index, or every element. */
type Step = Buffer | number | "*";

const STEP = /\.([^.[]+)|\['([^']+)'\]|\[(\d+|\*)\]/gy;
const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"|\s+|-?\d[\d.e+-]*/gi;
// Spark's limit on nesting. It also keeps the recursion here within the stack.
const MOST_DEPTH = 1000;

function parsePath(path: string): Step[] | undefined {
  const matches = [...path.slice(1).matchAll(STEP)];
  if (`$${matches.map(([text]) => text).join("")}` !== path || matches.length > MOST_DEPTH) return undefined;
  return matches.map(([, dotted, bracketed, index]) =>
    index === undefined ? Buffer.from((dotted ?? bracketed)!) : index === "*" ? index : Number(index),
  );
}

const textBetween = (start: number, end: number) => asBuffer(record.bytes).toString("utf8", start, end);

function respelt(token: string): string {
  if (token.startsWith('"')) return token.includes("\\") ? quoted(JSON.parse(token) as string) : token;
  return /[.e]/i.test(token) ? doubleJson(Number(token)) : token === "-0" ? "0" : token.trim();
}

/** The value as Spark writes it again: without spaces, and with its own escapes and fractions. */
const compactAt = (at: number) => textBetween(at, scanner.skipValue(at)).replace(TOKEN, respelt);

function stringAt(at: number): string {
  const end = scanner.skipString(at);
  return record.hasEscapes ? (JSON.parse(textBetween(at, end)) as string) : textBetween(at + 1, end - 1);
}

function elementsAt(at: number): number[] {
  const starts = [];
  for (at = scanner.firstElement(at); at >= 0; at = scanner.nextElement(scanner.skipValue(at))) starts.push(at);
  return starts;
}

function spells(key: Buffer, start: number, end: number): boolean {
  if (record.hasEscapes) return stringAt(start) === key.toString();
  return end - start - 2 === key.length && key.every((byte, index) => record.bytes[start + 1 + index] === byte);
}

/** The first answer that `read` gives for a value of this key. */
function readMember(at: number, key: Buffer, read: (at: number) => string | undefined): string | undefined {
  for (at = scanner.firstMember(at); at >= 0; at = scanner.nextMember(scanner.skipValue(at))) {
    const keyEnd = scanner.skipString(at);
    const isWanted = spells(key, at, keyEnd);
    at = scanner.skipColon(keyEnd);
    const found = isWanted && record.bytes[at] !== LOWER_N ? read(at) : undefined;
    if (found !== undefined) return found;
  }
  return undefined;
}

function leavesAt(at: number, depth: number): string[] {
  if (depth > MOST_DEPTH) scanner.failRecord("it nests too deeply");
  return record.bytes[at] === OPEN_BRACKET
    ? elementsAt(at).flatMap((item) => leavesAt(item, depth + 1))
    : [compactAt(at)];
}

/** `isInner` is set inside a list of results, where a string keeps its quotes and a list of one its brackets. */
function select(at: number, steps: readonly Step[], next: number, isInner: boolean): string | undefined {
  const step = steps[next];
  const byte = record.bytes[at];
  if (step === undefined) return byte === QUOTE && !isInner ? stringAt(at) : compactAt(at);
  if (typeof step === "object") {
    return byte === OPEN_BRACE ? readMember(at, step, (value) => select(value, steps, next + 1, isInner)) : undefined;
  }
  if (byte !== OPEN_BRACKET) return undefined;
  const isBeforeAll = steps[next + 1] === "*";
  if (step !== "*") {
    const element = elementsAt(at)[step];
    return element === undefined ? undefined : select(element, steps, next + 1, isInner || isBeforeAll);
  }
  // Spark reads [*][*] as one step, which flattens what it finds.
  const after = next + (isBeforeAll ? 2 : 1);
  const flattens = isBeforeAll && after === steps.length;
  const found = flattens ? leavesAt(at, 0) : elementsAt(at).flatMap((item) => select(item, steps, after, true) ?? []);
  if (found.length === 0) return undefined;
  return found.length === 1 && !isInner && !isBeforeAll ? found[0] : `[${found.join(",")}]`;
}

function selectInRecord(steps: readonly Step[]): Uint8Array | null {
  try {
    const start = scanner.skipSpace(record.start);
    // All of the value must be JSON, though the part that is wanted may come early.
    scanner.skipValue(start);
    const text = select(start, steps, 0, false);
    return text === undefined ? null : Buffer.from(text);
  } catch (error) {
    if (error === scanner.BAD_RECORD) return null;
    throw error;
  }
}

const getJsonObject: Evaluator = (call, rows, scope) => {
  const texts = scope.evaluateInFull(call.args[0]!, rows) as BytesColumn;
  const paths = scope.evaluate(call.args[1]!, rows);
  const pathAt = (row: number) =>
    parsePath(asBuffer((cellAt(paths, row) as Uint8Array | null) ?? Buffer.of()).toString());
  const constantPath = stepOf(paths) === 0 ? pathAt(0) : undefined;
  const { data, offsets } = texts;
  const window = new RecordWindow({ data, starts: offsets.subarray(0, texts.length), ends: offsets.subarray(1) });
  try {
    return mapRows(inputsOf(call, [texts, paths], rows, scope), (row) => {
      const steps = stepOf(paths) === 0 ? constantPath : pathAt(row);
      if (!steps) return null;
      window.show(row);
      return selectInRecord(steps);
    });
  } finally {
    window.close();
  }
};

export const JSON_PATH: Record<string, FunctionDefinition> = {
  get_json_object: {
    takes: "a string, and a path such as '$.tags[0]'",
    signature: oneOf({ args: [t.string, t.string], result: t.string }),
    evaluate: getJsonObject,
  },
};
