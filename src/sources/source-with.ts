import type { Source } from "./source.js";

/** The same source with other parts. It may be an instance of a class, which a spread would not copy. */
export function sourceWith(source: Source<unknown>, parts: Partial<Source<unknown>>): Source<unknown> {
  const { kind, guarantee, schema, settings, reader } = source;
  return { kind, guarantee, schema, settings, reader, open: (context) => source.open(context), ...parts };
}
