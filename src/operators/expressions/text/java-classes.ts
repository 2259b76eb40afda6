// Java's named character classes, as what would stand between the brackets of a JavaScript class.

const LAST_CODE_POINT = 0x10ffff;

export const codeText = (code: number) => `\\u{${code.toString(16)}}`;

/** Each class is pairs of a first and a last character, in rising order. */
const RANGES = new Map(
  Object.entries({
    d: "09",
    w: "09AZ__az",
    s: "\t\r  ",
    h: "\t\t  \xa0\xa0\u1680\u1680\u180e\u180e\u2000\u200a\u202f\u202f\u205f\u205f\u3000\u3000",
    v: "\n\r\x85\x85\u2028\u2029",
  }),
);

const POSIX_RANGES = new Map(
  Object.entries({
    Lower: "az",
    Upper: "AZ",
    ASCII: "\0\x7f",
    Alpha: "AZaz",
    Digit: "09",
    Alnum: "09AZaz",
    Punct: "!/:@[`{~",
    Graph: "!~",
    Print: " ~",
    Blank: "\t\t  ",
    Cntrl: "\0\x1f\x7f\x7f",
    XDigit: "09AFaf",
    Space: "\t\r  ",
  }),
);

function rangesText(pairs: string, isNegated: boolean): string {
  const codes = Array.from(pairs, (character) => character.charCodeAt(0));
  const bounds = isNegated
    ? [0, ...codes.map((code, i) => (i % 2 === 0 ? code - 1 : code + 1)), LAST_CODE_POINT]
    : codes;
  let text = "";
  for (let i = 0; i < bounds.length; i += 2) {
    if (bounds[i]! <= bounds[i + 1]!) text += `${codeText(bounds[i]!)}-${codeText(bounds[i + 1]!)}`;
  }
  return text;
}

/** For the letter of an escape such as \d or \S. */
export function escapedClass(letter: string): string | undefined {
  const pairs = RANGES.get(letter.toLowerCase());
  return pairs && rangesText(pairs, letter !== letter.toLowerCase());
}

const BINARY_PROPERTIES = ["Alphabetic", "Letter", "Lowercase", "Uppercase", "Punctuation", "White_Space"];

function unicodeProperty(name: string): string | undefined {
  const category = /^(?:Is|gc=|general_category=)?([A-Z][a-z]?)$/.exec(name)?.[1];
  if (category) return category;
  const word = /^(?:Is|sc=|script=)(\w+)$/.exec(name)?.[1];
  return word && (BINARY_PROPERTIES.includes(word) ? word : `Script=${word}`);
}

/** For the name in \p{name}. Java's POSIX classes hold only ASCII. */
export function propertyClass(name: string, isNegated: boolean): string | undefined {
  const pairs = POSIX_RANGES.get(name);
  if (pairs) return rangesText(pairs, isNegated);
  const property = unicodeProperty(name);
  return property && `\\${isNegated ? "P" : "p"}{${property}}`;
}
