import type { BytesColumn } from "../../../columns/column.js";
import { t } from "../../../columns/t.js";
import type { FunctionDefinition } from "../signature.js";
import { BadValue, cached, compiled, type Parameter, TEXT, UTF8 } from "../parameters.js";
import { simple } from "../row-function.js";
import { skipCharacters, type Span, spanOf } from "../span.js";

// A pattern is compiled to its bytes, with these in place of _ and %.
const ANY_ONE = -1;
const ANY_RUN = -2;

function compileLike(pattern: string, escape: string): Int16Array {
  const tokens: number[] = [];
  const characters = Array.from(pattern);
  for (let i = 0; i < characters.length; i++) {
    const isEscaped = characters[i] === escape;
    const character = characters[isEscaped ? ++i : i];
    if (character === undefined || (isEscaped && !["_", "%", escape].includes(character))) {
      throw new BadValue(`in the pattern '${pattern}', ${escape} must come before _, % or itself`);
    }
    if (!isEscaped && character === "_") tokens.push(ANY_ONE);
    else if (!isEscaped && character === "%") tokens.push(ANY_RUN);
    else tokens.push(...Buffer.from(character));
  }
  return Int16Array.from(tokens);
}

/** Only the latest % is ever tried again, so no pattern takes exponential time, as it could as a regex. */
function matches(text: Span, tokens: Int16Array): boolean {
  let at = text.start;
  let next = 0;
  let afterRun = -1;
  let runEnd = 0;
  while (at < text.end) {
    const token = next < tokens.length ? tokens[next++] : undefined;
    if (token === text.data[at]) at++;
    else if (token === ANY_ONE) at = skipCharacters(text, at, 1);
    else if (token === ANY_RUN) {
      if (next === tokens.length) return true;
      afterRun = next;
      runEnd = at;
    } else {
      if (afterRun < 0) return false;
      next = afterRun;
      at = runEnd = skipCharacters(text, runEnd, 1);
    }
  }
  while (tokens[next] === ANY_RUN) next++;
  return next === tokens.length;
}

type Compiler = (pattern: string) => Int16Array;

/** The escape character is read as the compiler of the patterns that use it. */
function escapeParameter(prepare: (pattern: string) => string) {
  return compiled((escape): Compiler => {
    if (Array.from(escape).length !== 1) throw new BadValue(`the escape '${escape}' is not one character`);
    return cached((pattern) => compileLike(prepare(pattern), escape));
  }, "\\");
}

const SHORT_PATTERN_BYTES = 1024;

/** A match can take as many steps as the two lengths multiplied. */
const PATTERN: Parameter<string> = {
  ...TEXT,
  needsTimeLimit: (column) => (column as BytesColumn).data.length > SHORT_PATTERN_BYTES,
};

const checkPattern = (_text: unknown, pattern?: string, compile?: Compiler) => compile?.(pattern ?? "");

export const LIKES: Record<string, FunctionDefinition> = {
  like: simple(
    [UTF8, PATTERN, escapeParameter((pattern) => pattern)],
    t.boolean,
    (text, pattern, compile) => matches(text, compile(pattern)),
    checkPattern,
  ),
  ilike: simple(
    [TEXT, PATTERN, escapeParameter((pattern) => pattern.toLowerCase())],
    t.boolean,
    (text, pattern, compile) => matches(spanOf(text.toLowerCase()), compile(pattern)),
    checkPattern,
  ),
};
