import { expect } from "vitest";
import { builderFor } from "../../../src/columns/builder.js";
import { cellAt } from "../../../src/columns/column.js";
import { textParser } from "../../../src/formats/text/text-parser.js";

/** The cell that the text spells, or undefined. Digits stand on both sides, to catch a parser that overruns. */
export function parseText(type, text) {
  const bytes = Buffer.concat([Buffer.from("7"), Buffer.from(text), Buffer.from("77:77:77")]);
  const builder = builderFor(type, 1);
  const isRead = textParser(type)(bytes, 1, 1 + Buffer.byteLength(text), builder);
  if (builder.length !== Number(isRead)) expect.fail(`"${text}" gave ${isRead} and ${builder.length} rows`);
  return isRead ? cellAt(builder.finish(), 0) : undefined;
}
