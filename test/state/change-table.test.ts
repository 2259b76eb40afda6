import fc from "fast-check";
import { expect, test } from "vitest";
import { hashOf, latin1Of } from "../../src/common/byte-range.js";
import { ChangeTable } from "../../src/state/change-table.js";
import { rangeOfKey } from "../../src/state/changes.js";
import { changesIn } from "../support/state.js";

const text = (maxLength) => fc.string({ unit: fc.constantFrom("\0", "a", "\xff"), maxLength, size: "max" });
const key = fc.tuple(fc.constantFrom("", "a shared prefix"), text(6)).map((parts) => parts.join(""));
const changes = fc.array(fc.tuple(key, fc.option(text(200))), { maxLength: 400, size: "max" });

test("a table behaves as a sorted map, through collisions, growth, compaction and clearing", () => {
  const property = fc.property(
    fc.array(changes, { maxLength: 2 }),
    key,
    key,
    fc.boolean(),
    (rounds, from, before, collides) => {
      const table = new ChangeTable(64);
      const hash = (name) => hashOf(rangeOfKey(name)) & (collides ? 3 : -1);
      const listed = (chunk) => changesIn(chunk).map(([name, value]) => [name, value && value.toString("latin1")]);
      for (const round of rounds) {
        const model = new Map();
        const wrong = round.filter(([name, value]) => {
          const [found, expected] = [table.get(rangeOfKey(name), hash(name)), model.get(name)];
          const isRight = (found && latin1Of(found)) === expected;
          table.set(rangeOfKey(name), hash(name), value === null ? null : rangeOfKey(value));
          model.set(name, value);
          return !isRight;
        });
        expect(wrong).toEqual([]);
        const sorted = [...model].sort(([left], [right]) => (left < right ? -1 : 1));
        expect(listed(table.sorted())).toEqual(sorted);
        const within = sorted.filter(([name]) => name >= from && name < before);
        expect(listed(table.sortedWithin(rangeOfKey(from), rangeOfKey(before)))).toEqual(within);
        table.clear();
      }
    },
  );
  fc.assert(property, { seed: 13, numRuns: 20 });
});

test("a value that keeps growing counts once", () => {
  const table = new ChangeTable(1000);
  for (let size = 1; size <= 500; size++) table.set(rangeOfKey("key"), 0, rangeOfKey("x".repeat(size)));
  expect(table.sizeBytes).toBeLessThan(600);
});
