import type { QueryCheckpoint } from "../../checkpoint/records.js";
import { type DataType, typeName } from "../../columns/types.js";
import { canWiden } from "../../columns/widening.js";
import { OncewardError } from "../../common/errors.js";
import { meaningOf, type StateLayout, type StateMeaning, statefulNodesOf } from "../../plan/state-layout.js";
import { operatorIdOf } from "../../state/keyspace.js";
import type { QuerySpec } from "../job-spec.js";

/* Matches the operators of changed code to the state that the checkpoint holds. */

type Layouts = Pick<QueryCheckpoint, "operators" | "droppedOperatorIds">;

const typesText = (types: readonly DataType[]) => types.map(typeName).join(", ");
const slotIn = ({ slots }: StateMeaning, name: string) => slots.find((slot) => slot.name === name && !slot.isRetired);
const lackingIn = (other: StateMeaning, { slots }: StateMeaning) =>
  slots.filter((slot) => !slot.isRetired && !slotIn(other, slot.name)).map((slot) => slot.name);

const allWiden = (from: readonly DataType[], to: readonly DataType[], isKey: boolean) =>
  from.length === to.length && from.every((type, index) => canWiden(type, to[index]!, isKey));

/** Why stored state cannot serve an operator, if it cannot. */
function conflictOf(stored: StateLayout, wanted: StateMeaning): string | undefined {
  if (stored.rule !== wanted.rule) return `its state ${stored.rule}, and the code now ${wanted.rule}`;
  if (!allWiden(stored.keyTypes, wanted.keyTypes, true)) {
    return `its keys were ${typesText(stored.keyTypes)}, and are now ${typesText(wanted.keyTypes)}`;
  }
  for (const { name, types } of wanted.slots) {
    const before = slotIn(stored, name)?.types ?? types;
    // Distinct values are keys in all but name.
    const isKey = /distinct|collect_set/.test(name);
    if (!allWiden(before, types, isKey))
      return `${name} was over ${typesText(before)}, and is now over ${typesText(types)}`;
  }
  // A redefined total would restart from nothing under its old name, and overwrite the right ones in the sink.
  const [removed, added] = [lackingIn(wanted, stored), lackingIn(stored, wanted)];
  const isRedefined = wanted.kind !== "join" && removed.length > 0 && added.length > 0;
  return isRedefined ? `it kept ${removed.join(", ")}, and would now keep ${added.join(", ")} in its place` : undefined;
}

function continued(stored: StateLayout, wanted: StateMeaning, changes: string[]): StateLayout {
  const slots = stored.slots.map((slot) => {
    const now = slot.isRetired ? slot : (slotIn(wanted, slot.name) ?? { ...slot, isRetired: true });
    if (now.isRetired && !slot.isRetired) changes.push(`${stored.name} no longer keeps ${slot.name}`);
    if (typesText(now.types) !== typesText(slot.types))
      changes.push(`${slot.name} is widened to ${typesText(now.types)}`);
    return now;
  });
  for (const name of lackingIn(stored, wanted)) {
    changes.push(`${stored.name} now keeps ${name}, which for what it holds already starts from nothing`);
    slots.push(slotIn(wanted, name)!);
  }
  if (typesText(stored.keyTypes) !== typesText(wanted.keyTypes)) {
    changes.push(`the keys of ${stored.name} are widened to ${typesText(wanted.keyTypes)}`);
  }
  return { ...stored, ...wanted, slots };
}

function firstFree<Value>(make: (number: number) => Value, taken: readonly Value[]): Value {
  for (let number = 1; ; number++) if (!taken.includes(make(number))) return make(number);
}

export function decideLayouts(
  saved: Layouts | undefined,
  spec: QuerySpec,
  resetOperators: readonly string[],
): Layouts & { changes: string[] } {
  const wanted = statefulNodesOf(spec.plan).map((node) => meaningOf(node, spec.outputMode));
  const unclaimed = [...(saved?.operators ?? [])];
  const changes: string[] = [];
  const kept = wanted.map((meaning) => {
    const index = unclaimed.findIndex((stored) => stored.kind === meaning.kind && !conflictOf(stored, meaning));
    return index === -1 ? undefined : continued(unclaimed.splice(index, 1)[0]!, meaning, changes);
  });

  for (const stored of unclaimed.filter((layout) => !layout.isDisposable)) {
    const address = `${spec.name}/${stored.name}`;
    const successor = wanted.find((meaning, index) => meaning.kind === stored.kind && !kept[index]);
    const conflict = (successor && conflictOf(stored, successor)) ?? "the code no longer has it";
    if (!resetOperators.includes(address)) {
      throw new OncewardError(
        "JOB_CHANGED",
        `Operator ${address} cannot continue from the checkpoint: ${conflict}.`,
        `Undo the change, or start with --reset-operator ${address} to drop the state of that operator alone.`,
      );
    }
    changes.push(`the state of ${stored.name} is dropped`);
  }

  const droppedOperatorIds = [...(saved?.droppedOperatorIds ?? []), ...unclaimed.map((layout) => layout.id)];
  const operators: StateLayout[] = [];
  for (const [index, meaning] of wanted.entries()) {
    const others = [...kept.filter((layout) => layout !== undefined), ...operators];
    const name = firstFree(
      (number) => `${meaning.kind}-${number}`,
      others.map((layout) => layout.name),
    );
    const id = firstFree(
      (life) => operatorIdOf(`${name}/${life}`),
      [...others.map((layout) => layout.id), ...droppedOperatorIds],
    );
    if (saved && !kept[index] && !meaning.isDisposable) changes.push(`${name} starts with no state`);
    operators.push(kept[index] ?? { ...meaning, name, id });
  }
  return { operators, droppedOperatorIds, changes };
}
