import { copyOf, latin1Of } from "../../src/common/byte-range.js";
import { forEachChange } from "../../src/state/changes.js";

/** A chunk as pairs of a Latin-1 key and a Buffer, or null for a deletion. */
export function changesIn(chunk) {
  const changes = [];
  forEachChange(chunk, (key, value) => changes.push([latin1Of(key), value && copyOf(value)]));
  return changes;
}
