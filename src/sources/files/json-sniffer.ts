import { splitLines } from "../../formats/csv/line-splitter.js";
import { JsonSplitter, JsonStructureError } from "../../formats/json/json-splitter.js";
import type { JsonStyle } from "./file-frame.js";

const SAMPLED_RECORDS = 100;

interface SampledValue {
  readonly text: string;
  readonly line: number;
}

function parsed(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

function isObject(value: unknown): value is object {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

function firstLines(sample: Buffer, isLast: boolean): string[] {
  const { starts, ends } = splitLines(sample, isLast, "skip");
  return starts.slice(0, SAMPLED_RECORDS).map((start, i) => sample.toString("utf8", start, ends[i]));
}

function firstValues(sample: Buffer, isLast: boolean, style: "array" | "values") {
  const values: SampledValue[] = [];
  const splitter = new JsonSplitter((start, end, line) => {
    if (values.length < SAMPLED_RECORDS) values.push({ text: sample.toString("utf8", start, end), line });
  }, style);
  try {
    splitter.push(sample);
    if (isLast) splitter.end();
    return { values, isSound: true };
  } catch (error) {
    if (!(error instanceof JsonStructureError)) throw error;
    return { values, isSound: false };
  }
}

/** Tells from the start of a file how its records are laid out. */
export function sniffJsonStyle(sample: Buffer, isLast: boolean): JsonStyle {
  const lines = firstLines(sample, isLast);
  const isRecord = lines.map((line) => line.startsWith("{") && isObject(parsed(line)));
  // The first line has no say, since it may be a bad one.
  const isMostlyLines = 2 * isRecord.slice(1).filter(Boolean).length > lines.length - 1 && lines.length > 1;
  if (isMostlyLines && !isLast && isRecord.every(Boolean)) return "lines";

  const opening = sample.toString("latin1", 0, 4096).trimStart();
  if (opening.startsWith("[")) {
    if (firstValues(sample, isLast, "array").isSound) return "array";
    return isMostlyLines || !/^\[\s*([{\]]|$)/.test(opening) ? "lines" : "array";
  }

  // Pretty-printed JSON below a comment or a title would fall apart into lines that are each a dead letter.
  if (!isRecord.includes(true) && lines.includes("[")) return "array";
  if (!isRecord.includes(true) && lines.includes("{") && lines.includes("}")) return "values";

  const { values, isSound } = firstValues(sample, isLast, "values");
  const offLine = values.filter(({ text, line }, i) => text.includes("\n") || line === values[i - 1]?.line);
  const areObjects = offLine.map(({ text }) => isObject(parsed(text)));
  // A bad line further on would stop a file of values, so one that is mostly lines is taken so only if seen whole.
  if (isMostlyLines) return isLast && isSound && offLine.length > 0 && areObjects.every(Boolean) ? "values" : "lines";
  const opensPrettily = /^\{\s*[\r\n]\s*["}]/.test(opening);
  if (isSound && (areObjects.includes(true) || (opening.startsWith("{") && values.length === 0))) return "values";
  return opensPrettily || (offLine[0] === values[0] && areObjects[0]) ? "values" : "lines";
}

/** The keys of the first records. */
export function sampleJsonKeys(sample: Buffer, isLast: boolean, style: JsonStyle): Set<string> {
  const texts =
    style === "lines" ? firstLines(sample, isLast) : firstValues(sample, isLast, style).values.map(({ text }) => text);
  return new Set(texts.map(parsed).filter(isObject).flatMap(Object.keys));
}
