export { coalesce, col, expr, lit, when } from "../expr.js";
