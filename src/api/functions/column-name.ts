import type { Syntax } from "../../plan/syntax.js";

const PART = /`(?:[^`]|``)+`|[^.`]+/g;

/** Reads a name as Spark's `col` does: parts between dots, each perhaps in backquotes, and perhaps a last star. */
export function syntaxOfName(name: string): Syntax {
  const written = name.match(PART) ?? [];
  if (written.join(".") !== name) return { kind: "column", name };
  const parts = written.map((part) => (part.startsWith("`") ? part.slice(1, -1).replaceAll("``", "`") : part));
  if (written.at(-1) === "*") return { kind: "star", of: parts.slice(0, -1) };
  return parts.length === 1 ? { kind: "column", name: parts[0]! } : { kind: "path", parts };
}
