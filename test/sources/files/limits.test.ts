import { expect, test } from "vitest";
import { MAX_FRAME_RECORDS } from "../../../src/sources/files/file-options.js";
import { letters, readContent, refusal } from "./file-support.js";

const RECORDS = MAX_FRAME_RECORDS + 2;

test.each([
  ["text", "\n".repeat(RECORDS), {}],
  ["csv", `id\n${"1\n".repeat(RECORDS)}`, { schema: "id INT" }],
  ["json", `[${Array(RECORDS).fill("{}")}]`, { schema: "id INT" }],
])("tiny records of %s fill several frames", async (format, content, options) => {
  const { frames, failures } = await readContent(content, { format, ...options });
  expect([frames.map((frame) => frame.records), failures]).toEqual([[MAX_FRAME_RECORDS, 2], []]);
});

const small = { format: "json", schema: "id INT", frameBytes: 64, maxRecordBytes: 256 };
const LONG = `{\n"id": 0, "text": "${"x".repeat(200_000)}"\n}`;

test.each([
  ["an array", (values) => `[${values.join(",\n")}]`],
  ["pretty-printed objects", (values) => values.join("\n")],
])("a value that is too long is a dead letter, in %s", async (_, layOut) => {
  const result = await readContent(layOut([LONG, '{\n"id": 1}', LONG, '{"id": "bad"}', '{"id": 2}']), small);
  expect(result.rows).toEqual([{ id: 1 }, { id: 2 }]);
  const kept = LONG.slice(0, 65_536);
  expect(letters(result)).toEqual([
    [1, kept],
    [6, kept],
    [9, '{"id": "bad"}'],
  ]);
});

test("an array whose long value never ends is refused", async () => {
  await expect(readContent(`[${LONG.slice(0, -1)}`, small)).rejects.toMatchObject(
    refusal("INPUT_UNREADABLE", /never ends/),
  );
});
