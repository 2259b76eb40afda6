import { typeName } from "../../src/columns/types.js";
import { valueText } from "../../src/plan/expressions/expression-text.js";
import { cellOfLiteral } from "../../src/plan/expressions/literal.js";

/** A tree in prefix form, which shows its shape at a glance. */
export function shapeOf(syntax) {
  switch (syntax.kind) {
    case "column":
      return syntax.name;
    case "path":
      return `<${syntax.parts.join(" ")}>`;
    case "star":
      return [...syntax.of, "*"].join(".");
    case "constant":
      return valueText(syntax.literal.type, cellOfLiteral(syntax.literal));
    case "interval":
      return `${syntax.months}mo${syntax.micros}us`;
    case "cast":
      return `(${syntax.isTry ? "try_cast" : "cast"} ${shapeOf(syntax.input)} ${typeName(syntax.type)})`;
    case "call":
      return `(${[syntax.name, ...(syntax.isDistinct ? ["DISTINCT"] : []), ...syntax.args.map(shapeOf)].join(" ")})`;
    default:
      return `(${syntax.kind} ${shapeOf(syntax.input)} ${syntax.name})`;
  }
}

export function errorOf(action) {
  try {
    action();
  } catch (error) {
    return error;
  }
  return undefined;
}
