import { type DataType, findField, type Schema, typeName } from "../columns/types.js";
import { expressionText } from "./expression.js";
import { joinTermsOf } from "./join-terms.js";
import { closingKeyOf, eventTimesOf } from "./lineage.js";
import type { OutputMode } from "./output-mode.js";
import type { AggregateNode, GroupKey, JoinNode, PlanNode, StatefulNode } from "./plan-node.js";
import { fingerprintOf, inputsOf, streamNamesOf, isStateful, isTable, nodesOf } from "./tree.js";

/** One thing that an operator stores for each key, such as an aggregate or a column. */
export interface Slot {
  readonly name: string;
  readonly types: readonly DataType[];
  /** The job no longer uses it. Its place is never given to another. */
  readonly isRetired?: boolean;
}

/** What an operator's state means. */
export interface StateMeaning {
  readonly kind: StatefulNode["kind"];
  /** In words, all that cannot change while the state is kept. */
  readonly rule: string;
  /** The streams before it, and a fingerprint of all that is, to tell it from others with its rule. */
  readonly streams: string;
  readonly upstream: string;
  readonly keyTypes: readonly DataType[];
  readonly slots: readonly Slot[];
  /** Nothing in it outlasts a start, so any change is fine. */
  readonly isDisposable?: boolean;
}

/** An operator's state as it is stored. Slots are only ever added, so that older values stay readable. */
export interface StateLayout extends StateMeaning {
  /** For people, such as "aggregate-1". */
  readonly name: string;
  readonly id: number;
}

const typesOf = (schema: Schema, names: readonly string[]) =>
  names.map((name) => findField(schema, name, "state").type);
const slotsOf = (schema: Schema) => schema.map(({ name, type }) => ({ name, types: [type] }));
const schemaText = (fields: Schema) => typeName({ kind: "struct", fields });

function keyText(key: GroupKey): string {
  if (key.kind === "column") return key.column;
  if (key.kind === "session") return `session_window(${key.column}, ${key.gapMs} ms)`;
  return `window(${key.column}, ${key.sizeMs} ms every ${key.slideMs} ms from ${key.offsetMs} ms)`;
}

function aggregateMeaning(node: AggregateNode, outputMode: OutputMode) {
  const closing = outputMode !== "complete" && closingKeyOf(node) ? ", closed by a watermark" : "";
  const texts = node.calls.map(({ function: name, args, options }) => {
    return `${name}(${args.map(expressionText).join(", ")})${options ? JSON.stringify(options) : ""}`;
  });
  return {
    rule: `groups by (${node.keys.map(keyText).join(", ")}) in ${outputMode} mode${closing}`,
    keyTypes: typesOf(
      node.input.schema,
      node.keys.map((key) => key.column),
    ),
    slots: node.calls.map((call, index) => {
      const repeats = texts.slice(0, index).filter((text) => text === texts[index]).length;
      return { name: texts[index]! + (repeats > 0 ? ` #${repeats + 1}` : ""), types: call.args.map((arg) => arg.type) };
    }),
  };
}

function joinMeaning(node: JoinNode) {
  const { sides, nullsMatch } = joinTermsOf(node);
  const [left, right] = sides.map(({ keys, expiry }) => {
    return `(${keys.map(expressionText).join(", ")})${expiry ? ` until ${expiry.column}` : ""}`;
  });
  const rule = `is a ${node.type} join of ${left} with ${right}${nullsMatch.includes(true) ? " where nulls match" : ""}`;
  const keyTypes = sides[0].keys.map((key) => key.type);
  const table = node.inputs.find(isTable);
  if (table)
    return { rule: `${rule}, ${table.source} of ${schemaText(table.schema)}`, keyTypes, slots: [], isDisposable: true };
  return { rule, keyTypes, slots: slotsOf(node.inputs.flatMap((input) => input.schema)) };
}

function ownMeaning(node: StatefulNode, outputMode: OutputMode): Omit<StateMeaning, "kind" | "streams" | "upstream"> {
  const nothing = { keyTypes: [], slots: [] };
  switch (node.kind) {
    case "aggregate":
      return aggregateMeaning(node, outputMode);
    case "join":
      return joinMeaning(node);
    case "deduplicate": {
      const expires = node.isWithinWatermark || node.columns.some((name) => eventTimesOf(node.input).has(name));
      const rule = `drops duplicates of (${node.columns.join(", ")}) ${expires ? "until the watermark passes" : "for ever"}`;
      return { rule, keyTypes: typesOf(node.input.schema, node.columns), slots: [] };
    }
    case "stateFunction": {
      const keyTypes = typesOf(node.input.schema, node.keys);
      return { rule: `keeps state by (${node.keys.join(", ")})`, keyTypes, slots: slotsOf(node.stateSchema) };
    }
    case "sort": {
      const orders = node.orders.map(({ value, descending, nullsFirst }) => {
        return `${expressionText(value)} ${descending ? "DESC" : "ASC"} NULLS ${nullsFirst ? "FIRST" : "LAST"}`;
      });
      const rule = `sorts ${schemaText(node.schema)} by ${orders.join(", ")}`;
      return { ...nothing, rule, isDisposable: outputMode === "complete" };
    }
    case "limit":
      return { ...nothing, rule: `limits in ${outputMode} mode`, isDisposable: outputMode === "complete" };
  }
}

export function meaningOf(node: StatefulNode, outputMode: OutputMode): StateMeaning {
  const streams = streamNamesOf(node).sort().join();
  const upstream = fingerprintOf(inputsOf(node));
  return { kind: node.kind, streams, upstream, ...ownMeaning(node, outputMode) };
}

/** In the order of a query's layouts. */
export const statefulNodesOf = (plan: PlanNode) => nodesOf(plan).filter(isStateful);
