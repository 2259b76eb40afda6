import { expect, test } from "vitest";
import { t } from "../../../src/columns/t.js";
import { checkWriteOptions, writeRuleOf } from "../../../src/sinks/sql/write-rule.js";

const schema = t.struct({ window_start: t.timestamp, window_end: t.timestamp, vendor: t.int, trips: t.bigint }).fields;
const GROUPS = ["window_start", "vendor"];
const ruleOf = (options, outputMode, groupColumns) =>
  writeRuleOf("sink", checkWriteOptions("sink", options), { schema, outputMode, groupColumns });

test.each([
  [{}, "append", undefined, "append", [], false],
  [{ key: "VENDOR" }, "append", undefined, "upsert", ["vendor"], false],
  [{ key: ["vendor"], mode: "insert-if-absent" }, "append", undefined, "insert-if-absent", ["vendor"], false],
  [{}, "update", GROUPS, "upsert", GROUPS, false],
  [{ key: ["vendor", "window_start"] }, "update", GROUPS, "upsert", ["vendor", "window_start"], false],
  [{}, "complete", ["vendor"], "upsert", ["vendor"], true],
  [{ key: [...GROUPS, "window_end"] }, "update", GROUPS, "upsert", [...GROUPS, "window_end"], false],
  [{}, "complete", undefined, "append", [], true],
  [{ mode: "append" }, "append", GROUPS, "append", [], false],
  [{}, "update", [], "append", [], true],
])("%j in %s mode, grouped by %j, is %s on %j", (options, outputMode, groups, mode, key, replacesAll) => {
  expect(ruleOf(options, outputMode, groups)).toMatchObject({ mode, key, replacesAll });
});

test.each([
  [{ mode: "upsrt" }, "append", undefined, /Did you mean "upsert"/],
  [{ mode: "upsert" }, "append", undefined, /needs a key/],
  [{ mode: "append", key: ["vendor"] }, "append", undefined, /no use for a key/],
  [{ key: [] }, "append", undefined, /not a list of column names/],
  [{ key: ["vendor", "Vendor"] }, "append", undefined, /twice/],
  [{ key: ["vendr"] }, "append", undefined, /no column "vendr".*"vendor"/],
  [{ mode: "append" }, "update", GROUPS, /Use mode "upsert"/],
  [{ mode: "insert-if-absent" }, "update", GROUPS, /Use mode "upsert"/],
  [{ key: ["vendor"] }, "update", GROUPS, /one group would overwrite another/],
  [{ key: ["vendor"] }, "complete", GROUPS, /one group would overwrite another/],
  [{ key: ["vendor", "trips"] }, "update", ["vendor"], /old rows would stay/],
  [{ key: GROUPS }, "update", [...GROUPS, "window_end"], /one group would overwrite another/],
])("%j in %s mode, grouped by %j, is refused", (options, outputMode, groups, message) => {
  expect(() => ruleOf(options, outputMode, groups)).toThrow(message);
});
