import { crc32 } from "node:zlib";
import { seededRandom } from "../../test/support/synthetic-trips.js";

/** Choices that follow from a text alone. */
export function diceFor(seed) {
  const random = seededRandom(crc32(seed));
  const below = (limit) => Math.floor(random() * limit);
  return { random, below, chance: (share) => random() < share, pick: (choices) => choices[below(choices.length)] };
}
