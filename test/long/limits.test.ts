import { once } from "node:events";
import { mkdirSync, writeFileSync } from "node:fs";
import { connect, createServer } from "node:net";
import { Readable } from "node:stream";
import { text } from "node:stream/consumers";
import { gzipSync } from "node:zlib";
import { expect, onTestFinished, test } from "vitest";
import { MAX_RECORDS } from "../../src/sources/http/body-records.js";
import { readContent } from "../sources/files/file-support.js";
import {
  dataPage,
  dictionaryOf,
  forgedParquet,
  levels,
  paddingOfBytes,
  paddingOfParts,
  REPEATED,
  TYPES,
} from "../sources/files/forged-parquet.js";
import { because, cappedWorker } from "../support/capped-worker.js";
import { duckdb } from "../support/duckdb.js";
import { jobProject } from "../support/job-project.js";
import { scratchFolder } from "../support/scratch.js";

const MB = 2 ** 20;
const BLOCK = Buffer.alloc(MB, "x");
const GZIPPED_BLOCK = gzipSync(BLOCK);

/** Gzip members that follow each other unpack as one text. */
const gzippedRun = (before, megabytes, after) =>
  Buffer.concat([gzipSync(before), ...Array(megabytes).fill(GZIPPED_BLOCK), gzipSync(after)]);

async function post(url, body) {
  const response = await fetch(url, { method: "POST", body, duplex: "half" });
  const { error, accepted } = await response.json();
  return error ?? accepted;
}

async function rawPost(url, parts) {
  const socket = connect(Number(new URL(url).port), "127.0.0.1");
  Readable.from(["POST / HTTP/1.1\r\nHost: test\r\nConnection: close\r\n", ...parts]).pipe(socket, { end: false });
  return text(socket);
}

test("HTTP refuses what is too large, and takes the next record", async () => {
  const worker = cappedWorker(`job.readStream("input", sources.http({ port: 0 })).parseJson("id INT")`);
  const url = await worker.httpUrl();
  const chunks = Array(400)
    .fill([`${MB.toString(16)}\r\n`, BLOCK, "\r\n"])
    .flat();
  expect(await rawPost(url, ["Transfer-Encoding: chunked\r\n\r\n", ...chunks, "0\r\n\r\n"])).toContain("too_large");
  expect(await post(url, Buffer.alloc(17 * MB, "x"))).toBe("too_large");
  expect(await post(url, gzippedRun("", 4000, ""))).toBe("too_large");
  expect(await post(url, Buffer.alloc(16 * MB, "1\n"))).toBe("too_large");
  expect(await post(url, Buffer.alloc(16 * MB, "\n"))).toBe(0);
  expect(await post(url, `{\n"a":${"[".repeat(7 * MB)}${"]".repeat(7 * MB)}}`)).toBe(1);
  expect(await post(url, `{\n"id":1,"a":[${"{},".repeat(5 * MB)}{}]}`)).toBe(1);
  expect(await post(url, '{"id":2}')).toBe(1);
  await worker.wrote(2);
  expect(await worker.finish(400)).toEqual({ ids: [1, 2], reasons: [because("nesting more than 100000 deep")] });
});

test("the most dead letters that one request can make, and the largest, do not stop the job", async () => {
  const worker = cappedWorker(`job.readStream("input", sources.http({ port: 0 })).parseJson("id INT")`);
  const url = await worker.httpUrl();
  for (const [id, body] of ["1\n".repeat(MAX_RECORDS), Buffer.alloc(16 * MB)].entries()) {
    await post(url, body);
    await post(url, JSON.stringify({ id }));
    await worker.wrote(id);
  }
  const reasons = [because("must be a JSON object", MAX_RECORDS), because("invalid JSON")];
  expect(await worker.finish(1200)).toEqual({ ids: [0, 1], reasons });
});

test("a record that asks too much of an expression is a dead letter", async () => {
  const condition = `length(repeat('x', coalesce(size, 1))) + size(sequence(1, coalesce(count, 1))) > 0
    AND size(split(coalesce(list, ''), ',')) > 0 AND NOT coalesce(word, '') RLIKE '^(a+)+$' AND price IS NULL`;
  const worker = cappedWorker(`job.readStream("input", sources.http({ port: 0 }))
    .parseJson("id INT, size INT, count INT, list STRING, word STRING, price DECIMAL(38,2)")
    .filter(${JSON.stringify(condition)})`);
  const word = `${"a".repeat(60)}!`;
  const records = [{ id: 1 }, { size: 2e9 }, { count: 2e9 }, { list: ",".repeat(15 * MB) }, { word }, { word }];
  const lines = [...records.map((record) => JSON.stringify(record)), '{"price":1e999999999}', '{"id":2,"word":"b"}'];
  expect(await post(await worker.httpUrl(), lines.join("\n"))).toBe(lines.length);
  await worker.wrote(2);
  expect(await worker.finish(500)).toEqual({
    ids: [1, 2],
    reasons: [
      because("larger than 16 MiB"),
      because("at most 1000000 elements"),
      because("more than 1000000 matches"),
      because("takes too long", 2),
      because("cannot hold 1e999999999"),
    ],
  });
});

test("an endless line on a socket is a dead letter", async () => {
  const server = createServer((socket) =>
    Readable.from([...Array(600).fill(BLOCK), '\n{"id":1}\n']).pipe(socket, { end: false }),
  );
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  const address = JSON.stringify({ host: "127.0.0.1", port: server.address().port });
  const worker = cappedWorker(`job.readStream("input", sources.socket(${address})).parseJson("id INT")`);
  await worker.wrote(1);
  expect(await worker.finish(400)).toEqual({ ids: [1], reasons: [because("longer than maxLineSize")] });
});

function fileWorker(cwd, format) {
  const options = JSON.stringify({ path: "input", format, schema: "id INT, text STRING", settleTime: 0 });
  return cappedWorker(`job.readStream("input", sources.files(${options})).filter("text IS NULL")`, { cwd });
}

test.each([
  ["csv", 'id,text\n0,"', '"\n1,\n'],
  ["json", '[{"text":"', '"},{"id":1}]'],
])("a vast value in gzipped %s is a dead letter", async (format, before, after) => {
  const cwd = scratchFolder();
  writeFileSync(`${cwd}/input`, gzippedRun(before, 300, after));
  const worker = fileWorker(cwd, format);
  await worker.wrote(1);
  expect(await worker.finish(300)).toEqual({ ids: [1], reasons: [because("does not end within 16777216 bytes")] });
});

test("a vast Parquet page fails its rows unread", async () => {
  const cwd = scratchFolder();
  mkdirSync(`${cwd}/input`);
  await duckdb(`COPY (SELECT 0 AS id, repeat(repeat('x', 1024), 260 * 1024) AS text) TO '${cwd}/input/a' (FORMAT parquet, COMPRESSION zstd);
    COPY (SELECT 1 AS id, NULL::VARCHAR AS text) TO '${cwd}/input/b' (FORMAT parquet)`);
  const worker = fileWorker(cwd, "parquet");
  await worker.wrote(1);
  expect(await worker.finish(260)).toEqual({ ids: [1], reasons: [because("holds more than 268435456 bytes")] });
});

function parquetWorker(content) {
  const cwd = scratchFolder();
  mkdirSync(`${cwd}/input`);
  writeFileSync(`${cwd}/input/a`, content);
  writeFileSync(`${cwd}/input/b`, forgedParquet());
  const source = JSON.stringify({ path: "input", format: "parquet", schema: "id INT", settleTime: 0 });
  return cappedWorker(`job.readStream("input", sources.files(${source}))`, { cwd });
}

test.each([
  ["unpacks to more than 268435456 bytes", () => gzippedRun("PAR1", 2000, "PAR1")],
  ["footer is longer than 67108864 bytes", () => forgedParquet({ padding: paddingOfBytes(64 * MB) })],
  ["footer has more than 5000000 parts", () => forgedParquet({ padding: paddingOfParts(5_000_000) })],
])("a whole Parquet file is one dead letter: %s", async (limit, content) => {
  const worker = parquetWorker(content());
  await worker.wrote(1);
  expect(await worker.finish(300)).toEqual({ ids: [1], reasons: [because(limit)] });
});

test('a file past a limit stops a query with onError: "fail", and is named', async () => {
  const { cwd, run } =
    jobProject(`job.readStream("input", sources.files({ path: "a.csv", format: "csv", schema: "id INT", settleTime: 0 }))
    .writeStream("output", sinks.console(), { onError: "fail" });`);
  writeFileSync(`${cwd}/a.csv`, BLOCK);
  const { code, logs } = await run("--available-now").exited;
  expect(code).toBe(1);
  expect(logs.find((line) => line.code === "BAD_RECORD").message).toMatch(/a\.csv.*does not end within 262144 bytes/);
});

/** Pages of one list, which starts in the first. */
const listPages = (count, values, data, options) =>
  Array.from({ length: count }, (_, index) => {
    const repetitions = levels([1, Math.min(index, 1)], [values - 1, 1]);
    return dataPage(values, [repetitions, levels([values, 1]), data], options);
  });

test.each([
  [
    "in many pages",
    "BOOLEAN",
    () => ({ type: TYPES.boolean, values: 2 ** 26, pages: listPages(4, 2 ** 24, Buffer.alloc(2 * MB)) }),
  ],
  [
    "by way of a dictionary",
    "BINARY",
    () => ({
      type: TYPES.byteArray,
      values: 513,
      pages: [dictionaryOf(BLOCK), ...listPages(1, 513, Buffer.of(0), { usesDictionary: true })],
    }),
  ],
])("a Parquet column that holds too much %s fails its row", async (_, type, column) => {
  const content = forgedParquet({ repetition: REPEATED, ...column() });
  const { deadLetters } = await readContent(content, { format: "parquet", schema: `id ARRAY<${type}>` });
  expect(deadLetters.map((letter) => letter.reason)).toEqual([expect.stringContaining("more than 536870912 bytes")]);
});
