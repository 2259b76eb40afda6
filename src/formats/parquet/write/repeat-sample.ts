import { buildDictionary, mix } from "./dictionary.js";
import { pickValues, type Values } from "./leaf-values.js";
import { scratch } from "./scratch.js";

/** A sample holds about this many times the square root of the count. */
const SAMPLE_FACTOR = 12;
const FEWEST_TO_SAMPLE = 2048;

/** Positions that are chosen independently of each other, and that follow from the count alone. */
function drawPositions(count: number): Int32Array {
  const gapScale = 1 / Math.log1p(-SAMPLE_FACTOR / Math.sqrt(count));
  const positions: number[] = [];
  for (let position = -1; ;) {
    const chance = ((mix(mix(mix(positions.length, 1), 2), 3) >>> 1) + 1) / 2 ** 31;
    position += 1 + Math.floor(Math.log(chance) * gapScale);
    if (position >= count) return Int32Array.from(positions);
    positions.push(position);
  }
}

/** Most columns of a table have the same count. */
let lastDrawn: { count: number; positions: Int32Array } | undefined;

/**
 * Whether this share of the values may repeat an earlier one, judged by a small sample. A pair of equal values is in a
 * sample of the share p with the chance p², wherever the two lie, so sorted and cyclic columns are judged like others.
 */
export function mayRepeat(values: Values, repeatingShare: number): boolean {
  const count = values.starts.length;
  if (count < FEWEST_TO_SAMPLE) return true;
  if (lastDrawn?.count !== count) lastDrawn = { count, positions: drawPositions(count) };
  const { positions } = lastDrawn;
  const mostDistinct = positions.length - Math.ceil(repeatingShare * SAMPLE_FACTOR ** 2);
  return scratch.scoped(() => buildDictionary(pickValues(values, positions), mostDistinct) !== undefined);
}
