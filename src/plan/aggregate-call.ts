import type { DataType } from "../columns/types.js";
import type { JsonObject } from "../common/json.js";
import type { Expression } from "./expression.js";

/** A resolved call of an aggregate function. It is pure JSON, like the rest of a plan. */
export interface AggregateCall {
  /** The canonical name: mean is "avg", and count(DISTINCT ...) is "count_distinct". */
  readonly function: string;
  /** The arguments that are evaluated for each row. */
  readonly args: readonly Expression[];
  /** The constant arguments. */
  readonly options?: JsonObject;
  readonly type: DataType;
}
