import fc from "fast-check";
import { compressSync } from "snappy";
import { describe, expect, test } from "vitest";
import { decompress, estimateDecompressedBytes } from "../../src/formats/kafka/codecs.js";
import { COMPRESSORS } from "../support/kafka-batches.js";

const text = Buffer.from(Array.from({ length: 40_000 }, (_, index) => `{"trip":${index * 7919}}`).join("\n"));

describe.each([
  ["gzip", 1],
  ["snappy", 2],
  ["lz4", 3],
  ["zstd", 4],
])("%s", (_, codec) => {
  const compressed = COMPRESSORS[codec](text);

  test("gives back what was compressed, however well it compresses", () => {
    const piece = fc.uint8Array({ minLength: 1, maxLength: 40 });
    const property = fc.property(piece, fc.integer({ min: 1, max: 400_000 }), (pattern, sizeBytes) => {
      const bytes = Buffer.alloc(sizeBytes, pattern);
      expect(decompress(codec, COMPRESSORS[codec](bytes)).equals(bytes)).toBe(true);
    });
    fc.assert(property, { seed: 1, numRuns: 25 });
  });

  test("refuses to go past the limit", () => {
    expect(() => decompress(codec, compressed, text.length / 2)).toThrow(/(more|larger) than/);
  });

  test("a small batch that expands vastly weighs enough to keep tasks small", () => {
    const bytes = Buffer.alloc(60_000);
    expect(estimateDecompressedBytes(codec, COMPRESSORS[codec](bytes))).toBeGreaterThanOrEqual(bytes.length / 16);
  });

  test("refuses input that is cut short, and still works afterwards", () => {
    for (const length of [3, 20, compressed.length - 5]) {
      expect(() => decompress(codec, compressed.subarray(0, length))).toThrow();
    }
    expect(decompress(codec, compressed).equals(text)).toBe(true);
  });

  test("estimates the size from headers, also at an extreme ratio", () => {
    for (const bytes of [text, Buffer.alloc(20e6)]) {
      const ratio = estimateDecompressedBytes(codec, COMPRESSORS[codec](bytes)) / bytes.length;
      expect(ratio).toSatisfy((value) => value > 0.7 && value < 3);
    }
    expect(estimateDecompressedBytes(codec, Buffer.from([0xff]))).toBe(1);
  });
});

test("snappy in xerial's framing", () => {
  const blocks = [text.subarray(0, 32_768), text.subarray(32_768)].map((part) => {
    const block = Buffer.concat([Buffer.alloc(4), compressSync(part)]);
    block.writeInt32BE(block.length - 4);
    return block;
  });
  const framed = Buffer.concat([Buffer.from("82534e41505059000000000100000001", "hex"), ...blocks]);
  expect(decompress(2, framed).equals(text)).toBe(true);
  expect(estimateDecompressedBytes(2, framed)).toBe(text.length);
  expect(() => decompress(2, framed, text.length - 1)).toThrow("more than");
});

test("a second gzip member cannot hide the size of the first", () => {
  const members = [Buffer.alloc(1e6), Buffer.alloc(1)].map((bytes) => COMPRESSORS[1](bytes));
  expect(() => decompress(1, Buffer.concat(members))).toThrow("decompresses to more than");
});

test("an unknown codec is named", () => {
  expect(() => decompress(5, text)).toThrow("unknown compression codec 5");
});
