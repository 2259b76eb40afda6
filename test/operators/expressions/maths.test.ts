import fc from "fast-check";
import { expect, test } from "vitest";
import { expr } from "../../../src/api/expr.js";
import { run, tableOf } from "./run-expression.js";

test.each(["round", "bround"])("%s of a double agrees with that of the decimal that it prints as", (name) => {
  const counts = fc.sample(fc.bigInt({ min: -(10n ** 12n), max: 10n ** 12n }), { seed: 4, numRuns: 1500 });
  const table = tableOf(
    "s STRING",
    counts.map((count) => [`${count}5e-4`]),
  );
  for (const places of [-2, 0, 2, 3, 4]) {
    const exact = run(expr(`CAST(${name}(CAST(s AS DECIMAL(20,4)), ${places}) AS DOUBLE)`), table);
    expect(run(expr(`${name}(CAST(s AS DOUBLE), ${places})`), table).values).toEqual(exact.values);
  }
});
