import type { Cell } from "../../columns/column.js";
import { FIRST_DAY, formatDate, formatDecimal, formatTimestamp, LAST_DAY, MS_PER_DAY } from "../../columns/scalars.js";
import type { DataType } from "../../columns/types.js";

export const MICROS_PER_DAY = BigInt(MS_PER_DAY) * 1000n;
const FIRST_MICROS = BigInt(FIRST_DAY) * MICROS_PER_DAY;
const END_MICROS = BigInt(LAST_DAY + 1) * MICROS_PER_DAY;

export const isDayInRange = (days: number) => days >= FIRST_DAY && days <= LAST_DAY;
export const isInstantInRange = (micros: bigint) => micros >= FIRST_MICROS && micros < END_MICROS;

/** Java's form: always a fraction, and an exponent outside 0.001 to 10,000,000. */
function doubleText(value: number): string {
  if (!Number.isFinite(value)) return String(value);
  if (Object.is(value, -0)) return "-0.0";
  const magnitude = Math.abs(value);
  if (value === 0 || (magnitude >= 1e-3 && magnitude < 1e7)) {
    return Number.isInteger(value) ? `${value}.0` : String(value);
  }
  const shortest = value.toExponential();
  return (shortest.includes(".") ? shortest : value.toExponential(1)).replace(/e\+?/, "E");
}

function timestampText(micros: bigint): string {
  return formatTimestamp(micros)
    .replace("T", " ")
    .replace(/\.?0*Z$/, "");
}

/** A boolean, number or time as Spark's cast to STRING prints it. Undefined outside the years 1 to 9999. */
export function sparkText(type: DataType, cell: NonNullable<Cell>): string | undefined {
  switch (type.kind) {
    case "double":
      return doubleText(cell as number);
    case "decimal":
      return formatDecimal(cell as bigint, type.scale);
    case "date":
      return isDayInRange(cell as number) ? formatDate(cell as number) : undefined;
    case "timestamp":
      return isInstantInRange(cell as bigint) ? timestampText(cell as bigint) : undefined;
    default:
      return String(cell);
  }
}
