import type { Syntax } from "../plan/syntax.js";
import { Cursor } from "./cursor.js";
import { ExpressionParser } from "./expression-parser.js";

function parseWhole(text: string, user: string, rule: "expression" | "selectItem"): Syntax {
  const cursor = new Cursor(text, user);
  const syntax = new ExpressionParser(cursor)[rule]();
  cursor.expectEnd();
  return syntax;
}

/** Reads one expression in Spark's dialect. `user` names the call that was given the text, for errors. */
export function parseExpression(text: string, user: string): Syntax {
  return parseWhole(text, user, "expression");
}

/** Reads one item of a SELECT list: an expression with or without a name, or a star. */
export function parseSelectItem(text: string, user: string): Syntax {
  return parseWhole(text, user, "selectItem");
}
