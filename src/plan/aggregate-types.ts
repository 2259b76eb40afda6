import { t } from "../columns/t.js";
import { type DataType, isNested, MAX_DECIMAL_PRECISION } from "../columns/types.js";
import type { AggregateFunction } from "./plan-node.js";

const bounded = (precision: number, scale: number) =>
  t.decimal(Math.min(precision, MAX_DECIMAL_PRECISION), Math.min(scale, MAX_DECIMAL_PRECISION));

/** The result type that Spark gives, or undefined if the function cannot take the argument. */
export function aggregateType(name: AggregateFunction, argument: DataType | undefined): DataType | undefined {
  if (name === "count") return t.bigint;
  if (!argument || isNested(argument)) return undefined;
  if (name === "min" || name === "max") return argument;
  switch (argument.kind) {
    case "decimal":
      if (name === "sum") return bounded(argument.precision + 10, argument.scale);
      return bounded(argument.precision + 4, argument.scale + 4);
    case "int":
    case "bigint":
      return name === "sum" ? t.bigint : t.double;
    case "double":
      return t.double;
    default:
      return undefined;
  }
}
