import { EMPTY_PART, type PagePart } from "./column-cursor.js";
import type { Leaf } from "./file-schema.js";
import type { Stored } from "./page-decoder.js";

/** Walks through a leaf's entries for a range of rows, across the pages that hold them. */
export class LeafInput {
  private parts: Iterator<PagePart, undefined> = [].values();
  private part = EMPTY_PART;
  private entry = 0;
  private value = 0;

  constructor(readonly leaf: Leaf) {}

  /** No part may be empty. */
  fill(parts: readonly PagePart[]): void {
    this.parts = parts.values();
    this.nextPart();
  }

  /** The levels of the current entry. Both are 0 after the last one. */
  get definition(): number {
    return this.part.definitions[this.entry] ?? 0;
  }

  get repetition(): number {
    return this.part.repetitions[this.entry] ?? 0;
  }

  /** Passes the current entry, and returns its value if it has one. */
  next(): Stored | undefined {
    const { definitions, values } = this.part;
    const stored = definitions[this.entry] === this.leaf.maxDefinition ? values.get(this.value++) : undefined;
    if (++this.entry >= definitions.length) this.nextPart();
    return stored;
  }

  private nextPart(): void {
    this.part = this.parts.next().value ?? EMPTY_PART;
    this.entry = 0;
    this.value = this.part.firstValue;
  }
}
