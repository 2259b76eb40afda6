export { coalesce, col, expr, lit, when } from "../expr.js";
export * from "./core.js";
export * from "./json.js";
export * from "./maths.js";
export * from "./nested.js";
export * from "./text.js";
export * from "./time.js";
