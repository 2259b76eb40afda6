import { cpSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import path from "node:path";
import { expect, test } from "vitest";
import { copyOf } from "../../src/common/byte-range.js";
import { encodeChanges, rangeOfKey } from "../../src/state/changes.js";
import { StateDamaged } from "../../src/state/key-value.js";
import { openLevel } from "../../src/state/level.js";
import { scratchFolder } from "../support/scratch.js";

const KEYS = Array.from({ length: 1000 }, (_, index) => `key ${index}`);

function valueIn(level, key) {
  const value = level.get(rangeOfKey(key));
  return value && copyOf(value);
}

/** Five writes. Each gives every fifth key a value, and all of them change the key "latest". */
async function written() {
  const folder = scratchFolder();
  const level = await openLevel(folder);
  for (let write = 0; write < 5; write++) {
    const changes = KEYS.filter((_, index) => index % 5 === write).map((key) => [key, Buffer.from(key.repeat(20))]);
    await level.write([encodeChanges([...changes, ["latest", Buffer.from([write])], ["empty", Buffer.alloc(0)]])]);
  }
  await level.close();
  return folder;
}

/** Opens a copy with one bit flipped. It must be refused, or hold exactly what some write left. */
async function outcomeOfFlip(folder, ending, share) {
  const copy = scratchFolder();
  cpSync(folder, copy, { recursive: true });
  const file = path.join(
    copy,
    readdirSync(copy).find((name) => name.endsWith(ending)),
  );
  const bytes = readFileSync(file);
  bytes[Math.floor(share * bytes.length)] ^= 4;
  writeFileSync(file, bytes);

  const level = await openLevel(copy).catch((error) => expect(error).toBeInstanceOf(StateDamaged) && undefined);
  if (!level) return "refused";
  const latest = valueIn(level, "latest")?.[0] ?? -1;
  expect(KEYS.filter((key) => valueIn(level, key))).toEqual(KEYS.filter((_, index) => index % 5 <= latest));
  await level.close();
  return `after write ${latest}`;
}

test("a write lost from the middle of Level's log is noticed, and lost last writes leave an earlier state", async () => {
  const folder = await written();
  const outcomes = [];
  for (const share of [0.01, 0.3, 0.5, 0.99]) outcomes.push(await outcomeOfFlip(folder, ".log", share));
  expect(outcomes).toEqual(["refused", "refused", "refused", "after write 3"]);
});

test("damage to any block of a table is noticed at opening", async () => {
  const folder = await written();
  // Opening turns the log into a table. The second opening checks it.
  for (let opening = 0; opening < 2; opening++) {
    const level = await openLevel(folder);
    expect([valueIn(level, "latest"), valueIn(level, "empty")]).toEqual([Buffer.from([4]), Buffer.alloc(0)]);
    await level.close();
  }
  for (let share = 0; share < 0.995; share += 0.015) expect(await outcomeOfFlip(folder, ".ldb", share)).toBe("refused");
});

test("a write to a closed Level, or beside another, is refused before it reaches native code", async () => {
  const level = await openLevel(scratchFolder());
  const chunk = encodeChanges([["key", Buffer.from("value")]]);
  const outcomes = await Promise.allSettled([level.write([chunk]), level.write([chunk])]);
  expect(outcomes.map(({ status }) => status)).toEqual(["fulfilled", "rejected"]);
  await level.close();
  await expect(level.write([chunk])).rejects.toThrow("Level is closed");
});
