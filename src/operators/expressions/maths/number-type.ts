import { t } from "../../../columns/t.js";
import type { DataType } from "../../../columns/types.js";
import { isNumeric, type Operand } from "../signature.js";

/** The type of an argument that may be any number. A string or a null is read as a double. */
export function numberTypeOf(operand: Operand | undefined): DataType | undefined {
  const type = operand?.expression.type;
  if (type?.kind === "string") return t.double;
  return type && isNumeric(type) ? type : undefined;
}
