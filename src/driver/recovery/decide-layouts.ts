import type { QueryCheckpoint } from "../../checkpoint/records.js";
import { type DataType, typeName } from "../../columns/types.js";
import { canWiden } from "../../columns/widening.js";
import { OncewardError } from "../../common/errors.js";
import { meaningOf, type StateLayout, type StateMeaning, statefulNodesOf } from "../../plan/state-layout.js";
import { fingerprintOf } from "../../plan/tree.js";
import { operatorIdOf } from "../../state/keys.js";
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

/** From the surest sign that two operators are one, to none but that nothing else could be. */
const LIKENESSES = ["upstream", "streams", "kind"] as const;

/** For each operator, the stored state that is its own. Those are taken out of `unclaimed`. */
function claimLayouts(wanted: readonly StateMeaning[], unclaimed: StateLayout[]): (StateLayout | undefined)[] {
  const claimed = wanted.map((): StateLayout | undefined => undefined);
  for (const likeness of LIKENESSES) {
    const fits = (stored: StateLayout, meaning: StateMeaning) =>
      stored.kind === meaning.kind && stored[likeness] === meaning[likeness] && !conflictOf(stored, meaning);
    wanted.forEach((meaning, index) => {
      const candidates = claimed[index] ? [] : unclaimed.filter((stored) => fits(stored, meaning));
      const rivals = wanted.filter((other, at) => !claimed[at] && candidates.some((stored) => fits(stored, other)));
      if (candidates.length === 0 || (likeness !== "upstream" && rivals.length !== candidates.length)) return;
      claimed[index] = unclaimed.splice(unclaimed.indexOf(candidates[0]!), 1)[0];
    });
  }
  return claimed;
}

export function decideLayouts(
  saved: QueryCheckpoint | undefined,
  spec: QuerySpec,
  resetOperators: readonly string[],
): Layouts & { changes: string[]; reset: string[] } {
  const wanted = statefulNodesOf(spec.plan).map((node) => meaningOf(node, spec.outputMode));
  const addressOf = (layout: StateLayout) => `${spec.name}/${layout.name}`;
  // A flag that is left in place must not drop state again at each restart.
  const hasChanged =
    saved && (fingerprintOf(saved.dag) !== fingerprintOf(spec.plan) || saved.outputMode !== spec.outputMode);
  const toReset = hasChanged ? saved.operators.filter((layout) => resetOperators.includes(addressOf(layout))) : [];
  const unclaimed = (saved?.operators ?? []).filter((layout) => !toReset.includes(layout));
  const changes = toReset.map((layout) => `the state of ${layout.name} is dropped`);
  const kept = claimLayouts(wanted, unclaimed).map(
    (stored, index) => stored && continued(stored, wanted[index]!, changes),
  );

  const stranded = unclaimed.find((layout) => !layout.isDisposable);
  if (stranded) {
    const successor = wanted.find((meaning, index) => meaning.kind === stranded.kind && !kept[index]);
    const conflict = successor ? conflictOf(stranded, successor) : "the code no longer has it";
    throw new OncewardError(
      "JOB_CHANGED",
      `Operator ${addressOf(stranded)} cannot continue from the checkpoint: ${conflict ?? "several operators could be it"}.`,
      `Undo the change, or start with --reset-operator ${addressOf(stranded)} to drop the state of that operator alone.`,
    );
  }

  const droppedOperatorIds = [
    ...(saved?.droppedOperatorIds ?? []),
    ...[...toReset, ...unclaimed].map((layout) => layout.id),
  ];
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
  return { operators, droppedOperatorIds, changes, reset: toReset.map(addressOf) };
}
