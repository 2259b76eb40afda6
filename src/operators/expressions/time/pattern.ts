import { BadValue } from "../parameters.js";

/** A run of one pattern letter, such as yyyy. */
export interface PatternField {
  readonly letter: string;
  readonly count: number;
}

/** Literal text, a field, or the start or end of an optional section. */
export type PatternPart = { readonly literal: string } | PatternField | "[" | "]";

const SUPPORTED =
  /^(?:y{1,6}|M{1,4}|L{1,4}|d{1,2}|D{1,3}|E{1,4}|Q{1,4}|q{1,4}|a|([HhKkms])\1?|S{1,9}|X{1,5}|x{1,5}|Z{1,3}|Z{5}|z{1,3}|VV)$/;

/** Splits one of Java's date and time patterns. */
export function patternParts(pattern: string): PatternPart[] {
  const parts: PatternPart[] = [];
  let depth = 0;
  for (const [token, quoted, letter] of pattern.matchAll(/'((?:[^']|'')*)'|([a-zA-Z])\2*|./gsu)) {
    const isReserved = letter ? !SUPPORTED.test(token) : /^['{}#]$/.test(token) || (token === "]" && depth === 0);
    if (isReserved) {
      const hint = /^[Yu]/.test(token) ? "; the year is yyyy" : "";
      throw new BadValue(`the pattern '${pattern}' has ${token}, which is not supported${hint}`);
    }
    if (letter) parts.push({ letter, count: token.length });
    else if (quoted !== undefined) parts.push({ literal: quoted === "" ? "'" : quoted.replaceAll("''", "'") });
    else if (token !== "[" && token !== "]") parts.push({ literal: token });
    else {
      depth += token === "[" ? 1 : -1;
      parts.push(token);
    }
  }
  return [...parts, ...Array<PatternPart>(depth).fill("]")];
}
