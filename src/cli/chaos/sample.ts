import { builderFor } from "../../columns/builder.js";
import type { Column } from "../../columns/column.js";
import type { Field } from "../../columns/types.js";
import { instantiate } from "../../common/module-ref.js";
import { fileSource } from "../../sources/files/file-source.js";
import type { FrameReader, Source } from "../../sources/source.js";
import { sourceWith } from "../../sources/source-with.js";
import type { Disk } from "../../storage/disk.js";

/** Whether a record is the column `value`, and not a row that happens to have one. */
function hasRawRecords({ schema, guarantee }: Source<unknown>): boolean {
  const kind = schema.find((field) => field.name === "value")?.type.kind;
  return kind === "binary" || (kind === "string" && (schema.length === 1 || guarantee !== "replayable"));
}

const linesOf = (path: string) => fileSource({ path, format: "text", settleTime: 0 });

/** Stands in for a source: each line of the file is a raw record, or else a row in JSON. */
export function sampleSource(source: Source<unknown>, path: string): Source<unknown> {
  if (!hasRawRecords(source)) {
    return fileSource({ path, format: "json", schema: { kind: "struct", fields: source.schema }, settleTime: 0 });
  }
  const reader = { url: import.meta.url, name: "rawSampleReader", options: path };
  return sourceWith(linesOf(path), { schema: source.schema, reader });
}

/** Gives `value` the lines, `timestamp` the time of reading, and other columns null. */
export async function rawSampleReader(path: string, disk: Disk): Promise<FrameReader> {
  const lines = linesOf(path);
  const reader = await instantiate<FrameReader>(lines.reader, disk);
  return {
    async read(frames, schema) {
      const records = await reader.read(frames, lines.schema);
      const { length, columns } = records.table;
      function columnOf({ name, type }: Field): Column {
        if (name === "value") return { ...columns[0]!, type };
        const isTime = name === "timestamp" && type.kind === "timestamp";
        const cell = isTime ? BigInt(frames[0]!.receivedAtMs) * 1000n : null;
        const builder = builderFor(type, length);
        for (let row = 0; row < length; row++) builder.append(cell);
        return builder.finish();
      }
      const table = { schema, length, columns: schema.map(columnOf) };
      return { table, failures: records.failures, describe: (row) => records.describe(row) };
    },
  };
}
