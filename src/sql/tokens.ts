import type { Place } from "../plan/syntax.js";
import { sqlError } from "./sql-error.js";

export interface Token extends Place {
  /** A word is a keyword or a bare name. A name is in backquotes. */
  readonly kind: "word" | "name" | "string" | "hex" | "number" | "symbol" | "end";
  /** Without quotes and escapes. */
  readonly value: string;
  /** A word in upper case, or a symbol. Empty for the rest, so that a string never passes for a keyword. */
  readonly key: string;
}

const SPACE = /\s+|--[^\r\n]*/y;
const NUMBER = /(?:\d+\.\d*|\.\d+|\d+)(?:e[+-]?\d+)?(?:bd|[lsydf])?(?![\p{L}\p{M}\p{N}_])/iuy;
const WORD = /[\p{L}\p{M}\p{N}_]+/uy;
const SYMBOL = /<=>|>>>|<<|>>|<=|>=|<>|!=|==|!<|!>|\|\||::|->|=>|[^]/uy;
const OPENING_QUOTE = /[rx]?['"]|`/iy;
const ESCAPE = String.raw`\\(?:u[\da-fA-F]{4}|U00(?:0[\da-fA-F]|10)[\da-fA-F]{4}|[01][0-7]{2}|[^])`;
const ESCAPED: Record<string, string> = {
  0: "\0",
  b: "\b",
  n: "\n",
  r: "\r",
  t: "\t",
  Z: "\x1a",
  // These two keep their backslash, for LIKE to read.
  "%": "\\%",
  _: "\\_",
};

function matchAt(pattern: RegExp, text: string, start: number): string | undefined {
  pattern.lastIndex = start;
  return pattern.exec(text)?.[0];
}

function unescape(body: string, quote: string): string {
  return body.replace(new RegExp(`${ESCAPE}|${quote}${quote}`, "g"), (escape) => {
    const code = escape.slice(1);
    if (code.length === 1) return ESCAPED[code] ?? code;
    return String.fromCodePoint(/^u/i.test(code) ? parseInt(code.slice(1), 16) : parseInt(code, 8));
  });
}

function readQuoted(text: string, start: number, opening: string, user: string): Token {
  const quote = opening.at(-1)!;
  const isPlain = opening.length === 1;
  let index = start + opening.length;
  while (index < text.length) {
    const isPair = text[index] === quote ? text[index + 1] === quote : text[index] === "\\" && quote !== "`";
    if (isPlain && isPair) index += 2;
    else if (text[index] === quote) break;
    else index++;
  }
  if (index >= text.length) {
    throw sqlError(user, "a quote is never closed", { text, start, end: start + opening.length }, `Add ${quote}.`);
  }
  const body = text.slice(start + opening.length, index);
  const token = { text, start, end: index + 1, key: "" };
  if (quote !== "`") {
    return { ...token, kind: /^x/i.test(opening) ? "hex" : "string", value: isPlain ? unescape(body, quote) : body };
  }
  if (body === "") throw sqlError(user, "a name is empty", token, "Write it between the backquotes.");
  return { ...token, kind: "name", value: body.replaceAll("``", "`") };
}

/** Bracketed comments nest. Hints are read as comments. */
function endOfComment(text: string, start: number, user: string): number {
  const marks = /\/\*|\*\//g;
  marks.lastIndex = start;
  let depth = 0;
  for (let mark = marks.exec(text); mark; mark = marks.exec(text)) {
    depth += mark[0] === "/*" ? 1 : -1;
    if (depth === 0) return marks.lastIndex;
  }
  throw sqlError(user, "a comment is never closed", { text, start, end: start + 2 }, "Add */.");
}

function readToken(text: string, start: number, user: string): Token {
  const opening = matchAt(OPENING_QUOTE, text, start);
  if (opening) return readQuoted(text, start, opening, user);
  const number = matchAt(NUMBER, text, start);
  if (number) return { kind: "number", value: number, key: "", text, start, end: start + number.length };
  const word = matchAt(WORD, text, start);
  const value = word ?? matchAt(SYMBOL, text, start)!;
  return { kind: word ? "word" : "symbol", value, key: value.toUpperCase(), text, start, end: start + value.length };
}

/** The last token is always of the kind "end". */
export function tokenize(text: string, user: string): Token[] {
  const tokens: Token[] = [];
  let start = 0;
  while (start < text.length) {
    const space = matchAt(SPACE, text, start);
    if (space) start += space.length;
    else if (text.startsWith("/*", start)) start = endOfComment(text, start, user);
    else {
      const token = readToken(text, start, user);
      tokens.push(token);
      start = token.end;
    }
  }
  return [...tokens, { kind: "end", value: "", key: "", text, start, end: start }];
}
