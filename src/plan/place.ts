import type { Place } from "./syntax.js";

const CONTEXT_CHARACTERS = 30;
const MARKED_CHARACTERS = 80;

const squeezed = (text: string) => text.replace(/\s+/g, " ");
const firstOf = (text: string, count: number) => (text.length > count ? `${text.slice(0, count)}...` : text);
const lastOf = (text: string, count: number) => (text.length > count ? `...${text.slice(-count)}` : text);

/** One line, such as `at line 1, column 8: SELECT >>>fair<<< FROM trips`. */
export function pointAt({ text, start, end }: Place): string {
  const lines = text.slice(0, start).split("\n");
  const before = lastOf(squeezed(text.slice(0, start)).trimStart(), CONTEXT_CHARACTERS);
  const marked = firstOf(squeezed(text.slice(start, end)), MARKED_CHARACTERS);
  const after = firstOf(squeezed(text.slice(end)).trimEnd(), CONTEXT_CHARACTERS);
  return `at line ${lines.length}, column ${lines.at(-1)!.length + 1}: ${before}>>>${marked}<<<${after}`;
}
