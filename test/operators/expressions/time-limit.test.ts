import { expect, test } from "vitest";
import { withTimeLimit } from "../../../src/operators/expressions/time-limit.js";

test("a row is not blamed for time in which its process got no processor", () => {
  const neverWoken = new Int32Array(new SharedArrayBuffer(4));
  const starved = () => Atomics.wait(neverWoken, 0, 0, 2200);
  expect(withTimeLimit({ length: 1, rows: null }, starved)(0)).toBe("timed-out");
});
