import { messageOf } from "../../../common/errors.js";
import { codeText, escapedClass, propertyClass } from "./java-classes.js";
import { BadValue } from "../parameters.js";

const LINE_ENDS = "\\n\\r\\x85\\u2028\\u2029";
const NOT_INSIDE_CRLF = "(?!(?<=\\r)\\n)";
const LAST_LINE_END = `(?=(?:\\r\\n|[${LINE_ENDS}])?$)${NOT_INSIDE_CRLF}`;
const ANY_LINE_END = `(?![^${LINE_ENDS}])${NOT_INSIDE_CRLF}`;
const ANY_LINE_START = `(?<![^${LINE_ENDS}])${NOT_INSIDE_CRLF}(?!$)`;
// In Java 17, a word's boundary counts the letters of every script, though \w does not.
const WORD = "[\\p{L}\\p{Nd}\\p{Mn}_]";

const ESCAPES_OUTSIDE_CLASSES: Record<string, string> = {
  A: "^",
  z: "$",
  Z: LAST_LINE_END,
  b: `(?:(?<=${WORD})(?!${WORD})|(?<!${WORD})(?=${WORD}))`,
  B: `(?:(?<=${WORD})(?=${WORD})|(?<!${WORD})(?!${WORD}))`,
  R: `(?:\\r\\n|[\\v\\f${LINE_ENDS}])`,
};

const CONTROL_CODES: Record<string, number> = { t: 9, n: 10, f: 12, r: 13, a: 7, e: 27 };
const CASED_PROPERTY = /Lower|Upper|L[lut]$/;
const CASE_BIT = 0x20;

/** Java's (?i) folds ASCII alone, and JavaScript's flag all of Unicode, so the other case is spelt out. */
function otherCaseText(first: number, last: number): string {
  let text = "";
  for (const letterA of [0x41, 0x61]) {
    const from = Math.max(first, letterA);
    const to = Math.min(last, letterA + 25);
    if (from <= to) text += `${codeText(from ^ CASE_BIT)}-${codeText(to ^ CASE_BIT)}`;
  }
  return text;
}

/** Text between \Q and \E is literal, wherever it stands. */
function withoutQuotes(pattern: string): string {
  return pattern.replace(/\\Q(.*?)(?:\\E|$)|\\./gsu, (escape, quoted?: string) =>
    quoted === undefined ? escape : quoted.replace(/./gsu, (one) => `\\x{${one.codePointAt(0)!.toString(16)}}`),
  );
}

class Translator {
  private rest: string;
  private flags = new Set<string>();
  /** The flags to go back to at the end of each open group. */
  private readonly outerFlags: Set<string>[] = [];
  private groupCount = 0;

  constructor(private readonly pattern: string) {
    this.rest = withoutQuotes(pattern);
  }

  translate(): string {
    let source = "";
    while (this.rest !== "") source += this.term();
    return source;
  }

  private take(start: RegExp): RegExpExecArray | null {
    const match = start.exec(this.rest);
    if (match) this.rest = this.rest.slice(match[0].length);
    return match;
  }

  private refuse(feature: string): never {
    throw new BadValue(`the pattern '${this.pattern}' has ${feature}, which is not supported`);
  }

  private term(): string {
    const quantifier = this.take(/^(?:[*+?]|\{\d+(?:,\d*)?\})([?+]?)/);
    if (quantifier) return quantifier[1] === "+" ? this.refuse("a possessive quantifier") : quantifier[0];
    if (this.take(/^\(/)) return this.openGroup();
    if (this.take(/^\[/)) return this.characterClass();
    const symbol = this.take(/^[.^$|){]/)?.[0];
    if (symbol) return this.symbol(symbol);
    const boundary = this.take(/^\\([AzZbBR])/)?.[1];
    if (boundary) return ESCAPES_OUTSIDE_CLASSES[boundary]!;
    if (/^\\[1-9k]/.test(this.rest)) return this.backReference();
    const named = this.namedClass();
    if (named) return `[${named}]`;
    const code = this.character();
    const otherCase = this.flags.has("i") ? otherCaseText(code, code) : "";
    return otherCase === "" ? codeText(code) : `[${codeText(code)}${otherCase}]`;
  }

  private symbol(symbol: string): string {
    if (symbol === ".") return this.flags.has("s") ? "[^]" : `[^${LINE_ENDS}]`;
    if (symbol === "^" && this.flags.has("m")) return ANY_LINE_START;
    if (symbol === "$") return this.flags.has("m") ? ANY_LINE_END : LAST_LINE_END;
    if (symbol === ")") this.flags = this.outerFlags.pop() ?? this.flags;
    return symbol;
  }

  private openGroup(): string {
    const outer = this.flags;
    const setting = this.take(/^\?([a-zA-Z]*)(?:-([a-zA-Z]*))?([:)])/);
    if (setting) {
      const [, on = "", off = "", end] = setting;
      if (/[^ims]/.test(on)) this.refuse("a flag other than i, m and s");
      this.flags = new Set([...outer, ...on].filter((flag) => !off.includes(flag)));
      if (end === ")") return "";
    }
    this.outerFlags.push(outer);
    if (setting) return "(?:";
    if (this.take(/^\?>/)) this.refuse("an atomic group");
    const lookAround = this.take(/^\?<?[=!]/);
    if (lookAround) return `(${lookAround[0]}`;
    this.groupCount++;
    return `(${this.take(/^\?<[a-zA-Z][a-zA-Z\d]*>/)?.[0] ?? ""}`;
  }

  private backReference(): string {
    if (this.flags.has("i")) this.refuse("a back reference that ignores case");
    const named = this.take(/^\\k<\w+>/);
    if (named) return named[0];
    let digits = this.take(/^\\(\d)/)?.[1] ?? this.refuse("\\k with no name");
    while (/^\d/.test(this.rest) && Number(digits + this.rest[0]) <= this.groupCount) digits += this.take(/^\d/)![0];
    return `\\${digits}`;
  }

  private characterClass(): string {
    const opening = this.take(/^\^/) ? "[^" : "[";
    let members = "";
    while (members === "" || !this.take(/^\]/)) {
      if (this.take(/^(?:\[|&&)/)) this.refuse("a class within a class");
      members += this.namedClass() ?? this.range();
    }
    return `${opening}${members}]`;
  }

  private range(): string {
    const first = this.character();
    const last = this.take(/^-(?![[\]])/) ? this.character() : first;
    return `${codeText(first)}-${codeText(last)}${this.flags.has("i") ? otherCaseText(first, last) : ""}`;
  }

  private namedClass(): string | undefined {
    const letter = this.take(/^\\([dwshv])/i)?.[1];
    if (letter) return escapedClass(letter);
    const property = this.take(/^\\([pP])(?:\{([^}]*)\}|(\w))/);
    if (!property) return undefined;
    const name = property[2] ?? property[3]!;
    if (this.flags.has("i") && CASED_PROPERTY.test(name)) this.refuse(`${property[0]} while it ignores case`);
    return propertyClass(name, property[1] === "P") ?? this.refuse(property[0]);
  }

  private character(): number {
    const pair = this.take(/^\\u([dD][89abAB]\p{AHex}{2})\\u([dD][c-fC-F]\p{AHex}{2})/u);
    if (pair) return String.fromCharCode(parseInt(pair[1]!, 16), parseInt(pair[2]!, 16)).codePointAt(0)!;
    const hex = this.take(/^\\(?:x(\p{AHex}{2})|x\{(\p{AHex}+)\}|u(\p{AHex}{4}))/u);
    if (hex) return parseInt(hex[1] ?? hex[2] ?? hex[3]!, 16);
    const octal = this.take(/^\\0([0-3][0-7]{2}|[0-7]{1,2})/);
    if (octal) return parseInt(octal[1]!, 8);
    const control = this.take(/^\\c(.)/);
    if (control) return control[1]!.charCodeAt(0) ^ 0x40;
    const letter = this.take(/^\\([a-zA-Z\d])/);
    if (letter) return CONTROL_CODES[letter[1]!] ?? this.refuse(letter[0]);
    const plain = this.take(/^(?:\\(.)|([^\\]))/su);
    if (!plain) throw new BadValue(`the pattern '${this.pattern}' ends too soon`);
    return (plain[1] ?? plain[2]!).codePointAt(0)!;
  }
}

/** A global RegExp that matches what the Java pattern does. */
export function javaPattern(pattern: string): RegExp {
  const source = new Translator(pattern).translate();
  try {
    const regex = new RegExp(source, "gu");
    // Some faults, such as being too large, show only at the first use.
    regex.test("");
    return regex;
  } catch (error) {
    const reason = messageOf(error).split(": ").at(-1)!.toLowerCase();
    throw new BadValue(`the pattern '${pattern}' is not valid (${reason})`);
  }
}
