import { OncewardError } from "../../../common/errors.js";
import { suggest } from "../../../common/options.js";
import type { AggregateCall } from "../../../plan/aggregate-call.js";
import type { Expression } from "../../../plan/expression.js";
import type { Accumulator, AggregateFunction } from "./accumulator.js";
import { Arguments, BOOLEAN, COMPARABLE } from "./arguments.js";
import { collectList, collectSet, countDistinct } from "./collections.js";
import { approxCountDistinct } from "./hyper-log-log.js";
import { percentileApprox } from "./percentiles.js";
import { atEnd, extreme, extremeBy, GREATEST, LEAST } from "./picks.js";
import { spread } from "./spread.js";
import { avg, count, countIf, sum } from "./totals.js";

export { type Accumulator, ACCUMULATOR_VERSION } from "./accumulator.js";

const FUNCTIONS = new Map<string, AggregateFunction>([
  ["count", count],
  ["count_if", countIf],
  ["sum", sum],
  ["avg", avg],
  ["min", extreme(LEAST, COMPARABLE)],
  ["max", extreme(GREATEST, COMPARABLE)],
  ["min_by", extremeBy(LEAST)],
  ["max_by", extremeBy(GREATEST)],
  ["first", atEnd("first")],
  ["last", atEnd("last")],
  ["any_value", atEnd("first")],
  ["bool_and", extreme(LEAST, BOOLEAN)],
  ["bool_or", extreme(GREATEST, BOOLEAN)],
  ["count_distinct", countDistinct],
  ["approx_count_distinct", approxCountDistinct],
  ["stddev_samp", spread("deviation", "sample")],
  ["stddev_pop", spread("deviation", "population")],
  ["var_samp", spread("variance", "sample")],
  ["var_pop", spread("variance", "population")],
  ["percentile_approx", percentileApprox],
  ["collect_list", collectList],
  ["collect_set", collectSet],
]);

const ALIASES = new Map([
  ["mean", "avg"],
  ["first_value", "first"],
  ["last_value", "last"],
  ["every", "bool_and"],
  ["any", "bool_or"],
  ["some", "bool_or"],
  ["std", "stddev_samp"],
  ["stddev", "stddev_samp"],
  ["variance", "var_samp"],
  ["approx_percentile", "percentile_approx"],
  ["array_agg", "collect_list"],
]);

/** What DISTINCT makes of each function that takes it. */
const WITH_DISTINCT = new Map([
  ["count", "count_distinct"],
  ["collect_list", "collect_set"],
  ...["min", "max", "bool_and", "bool_or", "collect_set", "count_distinct", "approx_count_distinct"].map(
    (unaffected) => [unaffected, unaffected] as const,
  ),
]);

export const AGGREGATE_NAMES: readonly string[] = [...FUNCTIONS.keys(), ...ALIASES.keys()];

/** count(*) has no arguments. `user` names the call that was given the aggregate, for errors. */
export function resolveAggregate(
  name: string,
  args: readonly Expression[],
  isDistinct: boolean,
  user: string,
): AggregateCall {
  const plainName = ALIASES.get(name.toLowerCase()) ?? name.toLowerCase();
  if (!FUNCTIONS.has(plainName)) {
    const facts = `${user}: there is no aggregate function "${name}".`;
    throw new OncewardError("INVALID_JOB", facts, suggest(name, AGGREGATE_NAMES));
  }
  const given = new Arguments(name, args, user);
  const canonicalName = isDistinct ? WITH_DISTINCT.get(plainName) : plainName;
  if (!canonicalName) throw given.mistake("does not take DISTINCT", "Remove the repeats first, with dropDuplicates.");
  const resolved = FUNCTIONS.get(canonicalName)!.resolve(given);
  given.checkAllRead();
  return { function: canonicalName, args: given.values, ...resolved };
}

export function accumulatorFor(call: AggregateCall): Accumulator {
  return FUNCTIONS.get(call.function)!.accumulator(call);
}
