import type { DefinedQuery } from "../../api/definition.js";
import type { UserFunctions } from "../../operators/rows.js";
import { childrenOf, type Expression } from "../../plan/expression.js";
import type { PlanNode } from "../../plan/plan-node.js";
import { expressionsOf, nodesOf } from "../../plan/tree.js";

const UNSTEADY_CALL = /Math\.random\(\)|(Date|performance)\.now\(\)|new Date\(\)|random(UUID|Bytes|Int)\b/;
const CLOCK_FUNCTIONS = ["current_timestamp", "now", "current_date", "unix_timestamp"];

const partsOf = (expression: Expression): Expression[] => [expression, ...childrenOf(expression).flatMap(partsOf)];

const expressionsIn = (plan: PlanNode) => nodesOf(plan).flatMap(expressionsOf).flatMap(partsOf);

function functionsIn(plan: PlanNode): { title: string; indexes: number[] }[] {
  const ofNodes = nodesOf(plan).flatMap((node) => {
    if (node.kind === "function") return { title: `your ${node.role} function`, indexes: [node.functionIndex] };
    if (node.kind !== "stateFunction") return [];
    return { title: "your transformWithState", indexes: [node.onRowsIndex, node.onTimerIndex ?? node.onRowsIndex] };
  });
  const ofCalls = expressionsIn(plan).flatMap((part) =>
    part.kind === "udf" ? { title: `your function ${part.name}()`, indexes: [part.functionIndex] } : [],
  );
  return [...ofNodes, ...ofCalls];
}

/** What in a query could give other rows from the same batches. */
export function suspectsIn({ plan, tables }: DefinedQuery, functions: UserFunctions): string[] {
  const tablePlans = tables.map((table) => table.plan);
  const ofUser = [plan, ...tablePlans].flatMap(functionsIn).map(({ title, indexes }) => {
    const call = UNSTEADY_CALL.exec(indexes.map((index) => String(functions[index])).join())?.[0];
    return call ? `${title}, which calls ${call}` : title;
  });
  // Elsewhere these give the batch's time, which a replay keeps.
  const ofClock = tablePlans
    .flatMap(expressionsIn)
    .flatMap((part) => (part.kind === "call" && part.args.length === 0 ? part.name : []))
    .filter((name) => CLOCK_FUNCTIONS.includes(name))
    .map((name) => `${name}() in a static table, which is computed anew at each start`);
  return [...new Set([...ofUser, ...ofClock])];
}
