import { readdirSync } from "node:fs";
import path from "node:path";
import { onTestFinished } from "vitest";
import { t } from "../../../src/columns/t.js";
import { tableOfRows } from "../../../src/columns/values.js";
import { systemClock } from "../../../src/common/clock.js";
import { fileEncoder } from "../../../src/sinks/files/file-encoder.js";
import { fileSink } from "../../../src/sinks/files/file-sink.js";
import { nodeDisk } from "../../../src/storage/node-disk.js";
import { recordingLogger, scratchFolder } from "../../support/scratch.js";

export const SCHEMA = t.struct({ id: t.int, key: t.string }).fields;

export function tableOfIds(ids, keyOf = (id) => `k${id % 2}`) {
  const rows = ids.map((id) => ({ id, key: keyOf(id) }));
  return tableOfRows(SCHEMA, rows);
}

export const range = (start, end) => Array.from({ length: end - start }, (_, index) => start + index);

/** As between threads: the part's buffers move, so one that is shared or reused shows up as an error. */
function moved(part) {
  const views = part.flatMap(({ bytes, footer }) =>
    footer ? [bytes, footer.head, footer.tail, footer.rowGroups.bytes] : [bytes],
  );
  return structuredClone(part, { transfer: [...new Set(views.map((view) => view.buffer))] });
}

/** Opens a writer, with the steps that the driver takes. */
export async function openSink(options, { schema = SCHEMA, disk = nodeDisk, ...identity } = {}) {
  const sink = fileSink({ format: "parquet", ...options });
  const input = { schema, outputMode: "append" };
  sink.check(input);
  const self = { jobId: "job", queryId: "query", queryName: "archive", shard: 0, epoch: 1, ...identity };
  const writer = await sink.open({ ...input, writer: self, disk, clock: systemClock, log: recordingLogger() });
  onTestFinished(() => writer.close());
  const encoder = await fileEncoder(JSON.parse(JSON.stringify(writer.staging.encoder.options)));

  const steps = {
    ...writer,
    encoder,
    failures: [],
    async marker() {
      const { markers } = await writer.markers.read();
      return markers.find(({ queryId, shard }) => queryId === self.queryId && shard === self.shard);
    },
    async claim({ force = false, ...changes } = {}) {
      const replaces = await steps.marker();
      const marker = { generation: 0, batch: 0, attempt: "", ...replaces, ...self, ...changes };
      await writer.markers.claim(marker, { replaces, force });
      return steps;
    },
    async stage(batch, tables) {
      const parts = [];
      for (const table of tables) {
        const { part, failures } = await encoder.encode(table);
        steps.failures.push(...failures);
        parts.push(moved(part));
      }
      return steps.stageParts(batch, parts);
    },
    async stageParts(batch, parts) {
      const identity = { generation: 0, batch, attempt: `try${self.epoch}` };
      const stage = writer.staging.begin(identity);
      for (const part of parts) await stage.write(part);
      return { ...identity, previousBatch: batch - 1, receipt: JSON.parse(JSON.stringify(await stage.finish())) };
    },
    write: async (batch, tables) => writer.commit(await steps.stage(batch, tables)),
  };
  return steps;
}

export async function startSink(options, context) {
  return (await openSink(options, context)).claim();
}

/** Writes the tables as one batch into a new folder. */
export async function writeOnce(options, tables) {
  const folder = path.join(scratchFolder(), "out");
  const sink = await startSink({ path: folder, ...options }, { schema: tables[0].schema });
  await sink.write(1, tables);
  return { folder, failures: sink.failures, files: dataFiles(folder) };
}

export function allFiles(folder) {
  return readdirSync(folder, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => path.relative(folder, path.join(entry.parentPath, entry.name)))
    .sort();
}

export const isDataFile = (name) => /\.(parquet|json|csv)$/.test(name);
export const dataFiles = (folder) => allFiles(folder).filter(isDataFile);
