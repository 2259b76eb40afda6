import type { Syntax } from "../plan/syntax.js";
import { sqlError } from "./sql-error.js";
import { childrenOf } from "./trees.js";

// Every later pass over a tree is recursive. A chain such as a + b + c nests without any brackets, and BETWEEN and
// CASE repeat an operand, so that a short text can stand for a vast tree.
const MAX_HEIGHT = 256;
const MAX_NODES = 100_000;

export function checkSize(syntax: Syntax, user: string): Syntax {
  let nodes = 0;
  const visit = (node: Syntax, height: number): void => {
    if (height > MAX_HEIGHT || ++nodes > MAX_NODES) {
      const problem = height > MAX_HEIGHT ? `nests more than ${MAX_HEIGHT} deep` : `has more than ${MAX_NODES} parts`;
      throw sqlError(user, `the expression ${problem}`, syntax.at, "Split it into several columns.");
    }
    for (const child of childrenOf(node)) visit(child, height + 1);
  };
  visit(syntax, 1);
  return syntax;
}
