import fc from "fast-check";

function wholeNumberFrom(name, fallback) {
  const value = Number(process.env[name] ?? fallback);
  if (Number.isInteger(value) && value > 0) return value;
  throw new Error(`${name} must be a whole number above 0.`);
}

const SEED = wholeNumberFrom("ONCEWARD_FUZZ_SEED", 1);
const SCALE = wholeNumberFrom("ONCEWARD_FUZZ_SCALE", 1);

/** Settings for fast-check. ONCEWARD_FUZZ_SCALE multiplies the runs, and ONCEWARD_FUZZ_SEED picks other inputs. */
export const fuzzRuns = (runs) => ({ seed: SEED, numRuns: runs * SCALE });

/** The ends of the ranges of integers and varints. */
const EXTREMES = [
  "00",
  "01",
  "7f",
  "80",
  "ff",
  "7fffffff",
  "ffffffff",
  "feffffff0f",
  "ffffffff07",
  "feffffffffffffff7f",
];
export const BINARY_PIECES = EXTREMES.map((hex) => Buffer.from(hex, "hex"));

/** Functions that give a damaged copy of some bytes. `pieces` are those that mean most to the parser. */
export function mutations(pieces) {
  const anyByte = fc.nat(255).map((byte) => Buffer.of(byte));
  const piece = fc.oneof(fc.constantFrom(...pieces.map((each) => Buffer.from(each))), anyByte);
  const kind = fc.constantFrom(
    "overwrite",
    "overwrite",
    "flip",
    "flip",
    "insert",
    "replace",
    "remove",
    "repeat",
    "cut",
  );
  const edit = fc.tuple(kind, fc.noBias(fc.nat()), piece);
  return fc.array(edit, { minLength: 1, maxLength: 3 }).map((edits) => {
    const mutate = (bytes) => edits.reduce(edited, Buffer.from(bytes));
    return Object.assign(mutate, { [fc.toStringMethod]: () => fc.stringify(edits) });
  });
}

function edited(bytes, [kind, place, piece]) {
  const at = place % Math.max(1, bytes.length);
  const spliced = (removed, added) => Buffer.concat([bytes.subarray(0, at), added, bytes.subarray(at + removed)]);
  switch (kind) {
    case "overwrite":
      return spliced(piece.length, piece).subarray(0, bytes.length);
    case "flip":
      return spliced(1, Buffer.of(bytes[at] ^ (1 << (piece[0] % 8))));
    case "insert":
      return spliced(0, piece);
    case "replace":
      return spliced(1, piece);
    case "remove":
      return spliced(piece.length, Buffer.alloc(0));
    case "repeat":
      return spliced(0, bytes.subarray(at, at + piece[0]));
    case "cut":
      return bytes.subarray(0, at);
  }
}

const MOST_GROWTH_BYTES = 256 * 2 ** 20;

/** Fails if the work leaves a vast buffer behind, such as one that a damaged length asked for. */
export async function withinMemory(work) {
  const before = process.memoryUsage().arrayBuffers;
  const result = await work();
  const grownBytes = process.memoryUsage().arrayBuffers - before;
  if (grownBytes > MOST_GROWTH_BYTES) throw new Error(`It took ${grownBytes} bytes.`);
  return result;
}
