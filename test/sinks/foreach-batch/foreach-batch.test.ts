import { expect, test } from "vitest";
import { t } from "../../../src/columns/t.js";
import { tableOfRows } from "../../../src/columns/values.js";
import { OncewardError } from "../../../src/common/errors.js";
import { foreachBatchSink } from "../../../src/sinks/foreach-batch/foreach-batch-sink.js";

const SCHEMA = t.struct({ id: t.int }).fields;
const DAMAGE = new OncewardError("FILE_DAMAGED", "A file is damaged.", "Restore it.");

async function* threeTables() {
  for (const id of [1, 2, 3]) yield tableOfRows(SCHEMA, [{ id }]);
}

async function commit(handler, tables = threeTables, schema = SCHEMA) {
  const writer = await foreachBatchSink(handler).open({ schema, writer: { queryId: "query", shard: 2, epoch: 9 } });
  await writer.commit({ generation: 1, batch: 7, attempt: "try", tables });
}

test("the handler is awaited, and gets the rows, their own schema and an identity without the attempt", async () => {
  let seen;
  const handler = async (batch, identity) =>
    (seen = [batch.schema, identity, await batch.collect(), await batch.collect()]);
  await commit(handler, threeTables, t.struct({ newer: t.string }).fields);
  const rows = [{ id: 1 }, { id: 2 }, { id: 3 }];
  expect(seen).toEqual([SCHEMA, { queryId: "query", shard: 2, generation: 1, batch: 7 }, rows, rows]);
});

test("rows are read only as they are asked for", async () => {
  async function* endless() {
    for (let id = 0; ; id++) yield tableOfRows(SCHEMA, [{ id }]);
  }
  const ids = [];
  await commit(async (batch) => {
    for await (const { id } of batch.rows()) if (ids.push(id) === 2) break;
  }, endless);
  expect(ids).toEqual([0, 1]);
});

test.each([new Error("down"), DAMAGE, "text"])("a handler that throws %s is an outage", async (thrown) => {
  const error = await commit(() => Promise.reject(thrown)).catch((caught) => caught);
  expect(error).not.toBeInstanceOf(OncewardError);
  expect(error.cause).toBe(thrown);
});

test("rows that cannot be read fail the batch, even if the handler catches that", async () => {
  async function* damaged() {
    yield* threeTables();
    throw DAMAGE;
  }
  await expect(commit((batch) => batch.collect(), damaged)).rejects.toBe(DAMAGE);
  await expect(commit((batch) => batch.collect().catch(() => []), damaged)).rejects.toBe(DAMAGE);
});

test("a batch cannot be read after its handler", async () => {
  let kept;
  await commit((batch) => (kept = batch));
  await expect(kept.collect()).rejects.toThrow("after its handler had ended");
});

test("only the user's promise makes it exactly-once", () => {
  const handler = () => undefined;
  expect(foreachBatchSink(handler).guarantee).toBe("at-least-once");
  expect(foreachBatchSink(handler, { idempotent: true }).guarantee).toBe("exactly-once");
  expect(() => foreachBatchSink(handler, { idempotent: "false" })).toThrow("without quotes");
  expect(() => foreachBatchSink(handler, { idempotant: true })).toThrow('Did you mean "idempotent"?');
  expect(() => foreachBatchSink({ idempotent: true })).toThrow("needs a function");
  expect(() => foreachBatchSink(threeTables)).toThrow("no generator");
});
