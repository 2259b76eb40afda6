import { t } from "../../../columns/t.js";
import type { FunctionDefinition } from "../signature.js";
import { javaPattern } from "./java-pattern.js";
import { BadValue, cached, compiled, INT, optional, TEXT, UTF8 } from "../parameters.js";
import { checkMatches, checkSize } from "../results.js";
import { simple } from "../row-function.js";
import { narrow, skipCharacters, type Span, textOf } from "../span.js";

/** Literal text, and groups to copy. */
type Replacement = readonly (string | ((match: RegExpExecArray) => string | undefined))[];

function execute(regex: RegExp, text: string): RegExpExecArray | null {
  try {
    return regex.exec(text);
  } catch (error) {
    // V8 compiles a pattern when it is first used.
    if (error instanceof SyntaxError) throw new BadValue("the pattern is too large");
    throw error instanceof RangeError ? new BadValue("the text is too long for this pattern") : error;
  }
}

class Pattern {
  readonly replacement = cached((text) => this.compileReplacement(text));
  private readonly regex: RegExp;
  private readonly groupCount: number;
  private readonly groupNames: readonly string[];

  constructor(readonly text: string) {
    this.regex = javaPattern(text);
    const emptyMatch = execute(new RegExp(`|${this.regex.source}`, "u"), "")!;
    this.groupCount = emptyMatch.length - 1;
    this.groupNames = Object.keys(emptyMatch.groups ?? {});
  }

  find(text: string, from = 0): RegExpExecArray | null {
    this.regex.lastIndex = from;
    return execute(this.regex, text);
  }

  *findAll(text: string): Generator<RegExpExecArray> {
    let count = 0;
    let from = 0;
    for (let match = this.find(text, from); match; match = this.find(text, from)) {
      // V8 can find an empty match between the halves of a surrogate pair.
      const splitsPair = match[0] === "" && (text.codePointAt(match.index - 1) ?? 0) > 0xffff;
      checkMatches(++count);
      if (!splitsPair) yield match;
      from = match.index + (match[0].length || ((text.codePointAt(match.index) ?? 0) > 0xffff ? 2 : 1));
    }
  }

  checkGroup(group: number): number {
    if (group >= 0 && group <= this.groupCount) return group;
    throw new BadValue(`the pattern '${this.text}' has no group ${group}; group 0 is the whole match`);
  }

  private compileReplacement(text: string): Replacement {
    const tokens = text.matchAll(/\\(.)|\$\{(\w+)\}|\$(\d+)|([^\\$]+)|./gsu);
    return [...tokens].flatMap(([token, escaped, name, digits, plain]): Replacement => {
      if (digits !== undefined) return this.numberedGroup(digits);
      if (name !== undefined && this.groupNames.includes(name)) return [(match) => match.groups![name]];
      if (name !== undefined) throw new BadValue(`the pattern '${this.text}' has no group named ${name}`);
      const literal = escaped ?? plain;
      if (literal === undefined) throw new BadValue(`the replacement '${text}' needs a backslash before ${token}`);
      return [literal];
    });
  }

  /** As many digits as name a group, and the rest as text. */
  private numberedGroup(digits: string): Replacement {
    let used = 1;
    while (used < digits.length && Number(digits.slice(0, used + 1)) <= this.groupCount) used++;
    const group = this.checkGroup(Number(digits.slice(0, used)));
    return [(match) => match[group], digits.slice(used)];
  }
}

function checkPosition(position: number): void {
  if (position < 1) throw new BadValue("positions start at 1");
}

function replaceAll(span: Span, pattern: Pattern, replacementText: string, position: number): string {
  checkPosition(position);
  const { start, end } = span;
  const from = skipCharacters(span, start, position - 1);
  if (position > 1 && from === end) return textOf(span);
  let result = from === start ? "" : textOf(narrow(span, start, from));
  const text = textOf(narrow(span, from, end));
  let copied = 0;
  for (const match of pattern.findAll(text)) {
    result += text.slice(copied, match.index);
    for (const part of pattern.replacement(replacementText)) {
      result += typeof part === "string" ? part : (part(match) ?? "");
      checkSize(result.length - (end - start));
    }
    copied = match.index + match[0].length;
  }
  return result + text.slice(copied);
}

function split(text: string, pattern: Pattern, limit: number): string[] {
  const parts = [];
  let copied = 0;
  for (const match of pattern.findAll(text)) {
    if (parts.length === limit - 1) break;
    // An empty match at the start makes no empty part, and nor does the empty pattern at the end.
    if (match[0] === "" && (match.index === 0 || (pattern.text === "" && match.index === text.length))) continue;
    parts.push(text.slice(copied, match.index));
    copied = match.index + match[0].length;
  }
  parts.push(text.slice(copied));
  return parts;
}

const PATTERN = { ...compiled((text) => new Pattern(text)), needsTimeLimit: () => true };
const checkGroup = (_text?: string, pattern?: Pattern, group?: number) => pattern?.checkGroup(group ?? 0);
const groupText = (match: RegExpExecArray | null, pattern: Pattern, group: number) =>
  match?.[pattern.checkGroup(group)] ?? "";

export const REGEXES: Record<string, FunctionDefinition> = {
  "rlike regexp regexp_like": simple([TEXT, PATTERN], t.boolean, (text, pattern) => pattern.find(text) !== null),
  regexp_extract: simple(
    [TEXT, PATTERN, optional(INT, 1)],
    t.string,
    (text, pattern, group) => groupText(pattern.find(text), pattern, group),
    checkGroup,
  ),
  regexp_extract_all: simple(
    [TEXT, PATTERN, optional(INT, 1)],
    t.array(t.string),
    (text, pattern, group) => Array.from(pattern.findAll(text), (match) => groupText(match, pattern, group)),
    checkGroup,
  ),
  regexp_replace: simple(
    [UTF8, PATTERN, TEXT, optional(INT, 1)],
    t.string,
    replaceAll,
    (_text, pattern, replacement, position) => {
      pattern?.replacement(replacement ?? "");
      checkPosition(position ?? 1);
    },
  ),
  split: simple([TEXT, PATTERN, optional(INT, -1)], t.array(t.string), split),
};
