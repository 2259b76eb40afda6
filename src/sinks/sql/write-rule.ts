import { findField } from "../../columns/types.js";
import { OncewardError } from "../../common/errors.js";
import { checkChoice } from "../../common/options.js";
import type { SinkInput } from "../sink.js";

/* How a query's rows go into a SQL table, whatever the database. */

const WRITE_MODES = ["upsert", "insert-if-absent", "append"] as const;

export type WriteMode = (typeof WRITE_MODES)[number];

export interface WriteOptions {
  /** The columns that identify a row. For an aggregate, the default is its group columns. */
  readonly key?: string | readonly string[];
  /** What a row does to one with its key. The default is "upsert" where there is a key, and otherwise "append". */
  readonly mode?: WriteMode;
}

/** The options after `checkWriteOptions`. */
export interface WriteSettings extends WriteOptions {
  readonly key?: readonly string[];
}

export interface WriteRule {
  readonly mode: WriteMode;
  /** Spelt as in the query's schema. Empty exactly when the mode is "append". */
  readonly key: readonly string[];
  /** Each batch takes the place of all that the table holds. */
  readonly replacesAll: boolean;
  /** Each row is a group of an aggregate, so keys that differ in any way must stay apart. */
  readonly isAggregate: boolean;
}

function invalid(call: string, facts: string, nextStep: string): OncewardError {
  return new OncewardError("INVALID_OPTION", `${call}: ${facts}`, nextStep);
}

function checkKeyNames(call: string, key: unknown): string[] {
  const names: unknown[] = Array.isArray(key) ? key : [key];
  if (names.length === 0 || !names.every((name) => typeof name === "string")) {
    throw invalid(call, "key is not a list of column names.", 'Write one such as ["id"], or leave it out.');
  }
  if (new Set(names.map((name) => name.toLowerCase())).size < names.length) {
    throw invalid(call, "key names a column twice.", "Name each column once.");
  }
  return [...names];
}

export function checkWriteOptions(call: string, options: WriteOptions): WriteSettings {
  const mode = options.mode === undefined ? undefined : checkChoice(`${call}: mode`, options.mode, WRITE_MODES);
  const key = options.key === undefined ? undefined : checkKeyNames(call, options.key);
  if (key && mode === "append") {
    throw invalid(call, 'mode "append" adds every row, and has no use for a key.', "Remove the key or the mode.");
  }
  return { key, mode };
}

/** The group columns name a window by its start, and its end would do as well. */
function groupIdentity(names: readonly string[], groupColumns: readonly string[]): Set<string> {
  const hasWindow = groupColumns.includes("window_start") && !groupColumns.includes("window_end");
  return new Set(names.map((name) => (hasWindow && name === "window_end" ? "window_start" : name)));
}

function checkKeyOfGroups(call: string, key: readonly string[], { outputMode, groupColumns }: SinkInput): void {
  if (!groupColumns || outputMode === "append") return;
  const keyed = groupIdentity(key, groupColumns);
  const grouped = groupIdentity(groupColumns, groupColumns);
  const mergesGroups = [...grouped].some((name) => !keyed.has(name));
  const keepsOldRows = outputMode === "update" && [...keyed].some((name) => !grouped.has(name));
  if (!mergesGroups && !keepsOldRows) return;
  throw invalid(
    call,
    `the key is (${key.join(", ")}) but the query groups by (${groupColumns.join(", ")}), so ` +
      (mergesGroups ? "one group would overwrite another." : "a group's old rows would stay beside its new one."),
    "Leave the key out, and the group columns are used.",
  );
}

/** Refuses a query that the options would store wrongly. */
export function writeRuleOf(call: string, settings: WriteSettings, input: SinkInput): WriteRule {
  const { schema, outputMode, groupColumns } = input;
  const isAggregate = groupColumns !== undefined;
  const mode = settings.mode ?? (settings.key || isAggregate ? "upsert" : "append");
  if (outputMode === "update" && mode !== "upsert") {
    throw invalid(
      call,
      `in the output mode "update" a row replaces an earlier one, which mode "${mode}" does not do.`,
      'Use mode "upsert" with a key, or another output mode.',
    );
  }
  const replacesAll = outputMode === "complete";
  if (mode === "append") return { mode, key: [], replacesAll, isAggregate };

  const names = settings.key ?? groupColumns;
  if (!names) throw invalid(call, `mode "${mode}" needs a key.`, 'Name the columns that identify a row in "key".');
  // An aggregate without groups has one row, and each batch brings its new value.
  if (names.length === 0) return { mode: "append", key: [], replacesAll: outputMode !== "append", isAggregate };

  const key = names.map((name) => findField(schema, name, `${call}: key`).name);
  checkKeyOfGroups(call, key, input);
  return { mode, key, replacesAll, isAggregate };
}
