import { isUtf8 } from "node:buffer";
import {
  builderFor,
  BytesBuilder,
  type ColumnBuilder,
  type Int32Builder,
  type Int64Builder,
  type ListBuilder,
  type StructBuilder,
} from "../../columns/builder.js";
import type { Column } from "../../columns/column.js";
import { FIRST_DAY, LAST_DAY, MS_PER_DAY } from "../../columns/scalars.js";
import type { Field } from "../../columns/types.js";
import { copyInto } from "../../common/bytes.js";
import type { ModuleRef } from "../../common/module-ref.js";
import { RecordCursor } from "../../formats/kafka/record-cursor.js";
import type { FrameReader } from "../source.js";
import type { KafkaColumns } from "./kafka-source.js";
import { RecordIndex, type Segment } from "./record-index.js";

const NO_TIMESTAMP = -1;

function appendKeys(builder: BytesBuilder, { firstRow, endRow, bytes }: Segment, index: RecordIndex): void {
  for (let row = firstRow; row < endRow; row++) {
    const start = index.keyStarts[row]!;
    if (index.keyLengths[row]! < 0) builder.appendNull();
    else builder.appendRange(bytes, start, start + index.keyLengths[row]!);
  }
}

/** Copies the whole batch and then closes the gaps, since a copy between two arrays needs a view for each value. */
function appendValues(builder: BytesBuilder, { firstRow, endRow, bytes }: Segment, index: RecordIndex): void {
  const base = builder.reserve(bytes.length);
  const { data } = builder;
  copyInto(bytes, data, base);
  for (let row = firstRow, end = base; row < endRow; row++) {
    const start = base + index.valueStarts[row]!;
    const length = index.valueLengths[row]!;
    if (length < 0) {
      builder.appendNull();
      continue;
    }
    data.copyWithin(end, start, start + length);
    end += length;
    builder.endValue(end);
  }
}

function appendTopics(builder: BytesBuilder, { firstRow, endRow, topic }: Segment): void {
  const name = Buffer.from(topic);
  for (let row = firstRow; row < endRow; row++) builder.appendValue(name);
}

function appendPartitions(builder: Int32Builder, { firstRow, endRow, partition }: Segment): void {
  for (let row = firstRow; row < endRow; row++) builder.appendValue(partition);
}

function appendOffsets(builder: Int64Builder, { firstRow, endRow }: Segment, index: RecordIndex): void {
  for (let row = firstRow; row < endRow; row++) builder.appendNumber(index.offsets[row]!);
}

function appendTimestamps(builder: Int64Builder, { firstRow, endRow }: Segment, index: RecordIndex): void {
  for (let row = firstRow; row < endRow; row++) {
    const timeMs = index.timestampsMs[row]!;
    if (timeMs === NO_TIMESTAMP) {
      builder.appendNull();
    } else if (Number.isSafeInteger(timeMs * 1000)) {
      builder.appendNumber(timeMs * 1000);
    } else if (timeMs >= FIRST_DAY * MS_PER_DAY && timeMs < (LAST_DAY + 1) * MS_PER_DAY) {
      builder.appendValue(BigInt(timeMs) * 1000n);
    } else {
      builder.appendNull();
      index.failures.push({ row, reason: `The record's timestamp, ${timeMs} ms, is outside the years 1 to 9999.` });
    }
  }
}

function isText(bytes: Buffer, start: number, end: number): boolean {
  for (let i = start; i < end; i++) if (bytes[i]! >= 0x80) return isUtf8(bytes.subarray(i, end));
  return true;
}

function appendHeaders(builder: ListBuilder, { firstRow, endRow, bytes }: Segment, index: RecordIndex): void {
  const headers = builder.items as StructBuilder;
  const [keys, values] = headers.children as [BytesBuilder, BytesBuilder];
  const cursor = new RecordCursor(bytes);
  for (let row = firstRow; row < endRow; row++) {
    cursor.at = index.headerStarts[row]!;
    for (let left = cursor.varint(); left > 0; left--) {
      const keyLength = cursor.skipBytes();
      if (keyLength >= 0 && isText(bytes, cursor.at - keyLength, cursor.at)) {
        keys.appendRange(bytes, cursor.at - keyLength, cursor.at);
      } else {
        keys.appendNull();
        if (index.failures.at(-1)?.row !== row)
          index.failures.push({ row, reason: "A header's key is not UTF-8 text." });
      }
      const valueLength = cursor.skipBytes();
      if (valueLength < 0) values.appendNull();
      else values.appendRange(bytes, cursor.at - valueLength, cursor.at);
      headers.endValue();
    }
    builder.endValue();
  }
}

type Appender<Builder> = (builder: Builder, segment: Segment, index: RecordIndex) => void;

const APPENDERS: Record<keyof KafkaColumns, Appender<never>> = {
  key: appendKeys,
  value: appendValues,
  topic: appendTopics,
  partition: appendPartitions,
  offset: appendOffsets,
  timestamp: appendTimestamps,
  headers: appendHeaders,
};

function buildColumn({ name, type }: Field, index: RecordIndex, allocate?: (sizeBytes: number) => Buffer): Column {
  const sizeBytes = index.segments.reduce((total, segment) => total + segment.bytes.length, 0);
  const builder =
    name === "value"
      ? new BytesBuilder(type, index.length, allocate?.(sizeBytes) ?? sizeBytes)
      : builderFor(type, index.length);
  const append = APPENDERS[name as keyof KafkaColumns] as Appender<ColumnBuilder>;
  for (const segment of index.segments) {
    if (segment.failedAt) while (builder.length < segment.endRow) builder.appendNull();
    else append(builder, segment, index);
  }
  return builder.finish();
}

export function kafkaReader(): FrameReader {
  return {
    read(frames, schema, allocate) {
      const index = new RecordIndex(frames);
      const columns = schema.map((field) => buildColumn(field, index, allocate));
      const failures = index.failures
        .sort((left, right) => left.row - right.row)
        .filter((failure, at, all) => failure.row !== all[at - 1]?.row);
      return { table: { schema, length: index.length, columns }, failures, describe: (row) => index.describe(row) };
    },
  };
}

export const KAFKA_READER: ModuleRef = { url: import.meta.url, name: "kafkaReader", options: null };
