import { readFileSync, renameSync, rmSync } from "node:fs";
import path from "node:path";
import { gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { duckdb } from "../../support/duckdb.js";
import { openReceiver } from "../../support/receiver-harness.js";
import { scratchFolder } from "../../support/scratch.js";
import { letters, put, refusal, run, sourceOf } from "./file-support.js";

const IDS = Array.from({ length: 12 }, (_, id) => id);
const ids = ({ rows }) => rows.map((row) => row.id ?? Number(row.value));
const values = ({ rows }) => rows.map((row) => row.value);

async function parquetOf(numbers) {
  const file = path.join(scratchFolder(), "synthetic.parquet");
  await duckdb(`COPY (SELECT unnest([${numbers}]) AS id) TO '${file}'`);
  return readFileSync(file);
}

const WRITERS = {
  csv: ["csv", (numbers) => `id\r\n${numbers.map((id) => `"${id}"\r\n`).join("")}`],
  text: ["text", (numbers) => numbers.join("\n")],
  "JSON lines": ["json", (numbers) => numbers.map((id) => `{"id":${id}}\n`).join("")],
  "JSON array": ["json", (numbers) => `[${numbers.map((id) => `{"id":${id}}`)}]`],
  "JSON objects": ["json", (numbers) => numbers.map((id) => `{\n "id": ${id}\n}\n`).join("")],
  parquet: ["parquet", parquetOf],
};

describe.each(Object.keys(WRITERS).flatMap((name) => [name, `${name}, gzipped`]))("%s", (title) => {
  const [format, write] = WRITERS[title.replace(", gzipped", "")];
  const isGzipped = title.endsWith("gzipped");
  const written = new Map();

  async function contentOf(numbers) {
    if (!written.has(String(numbers))) written.set(String(numbers), await write(numbers));
    return isGzipped ? gzipSync(written.get(String(numbers))) : written.get(String(numbers));
  }

  function optionsFor(folder) {
    return { path: folder, format, ...(format === "text" ? { frameBytes: 8 } : { schema: "id INT", frameBytes: 28 }) };
  }

  test("a restart after any frame gives the same rows", async () => {
    const folder = scratchFolder();
    put(folder, "a", await contentOf(IDS));
    put(folder, "b", await contentOf(IDS));
    const { frames } = await run(optionsFor(folder));
    expect(frames.length).toBeGreaterThan(4);
    for (let kept = 0; kept <= frames.length; kept++) {
      const again = await run(optionsFor(folder), { frames: frames.slice(0, kept) });
      expect([ids(again), again.deadLetters]).toEqual([[...IDS, ...IDS], []]);
    }
    const position = Object.assign({}, ...frames.map((frame) => frame.position));
    expect(position).toEqual({ a: null, b: null });
  });

  test("the same bytes add nothing, and other bytes are named", async () => {
    const folder = scratchFolder();
    put(folder, "a", await contentOf(IDS));
    const { frames } = await run(optionsFor(folder));
    const frameCount = frames.length;
    expect((await run(optionsFor(folder), { frames })).frames).toHaveLength(frameCount);
    put(folder, "a", await contentOf(IDS));
    expect(ids(await run(optionsFor(folder), { frames }))).toEqual(IDS);
    put(folder, "a", await contentOf(IDS.toReversed()));
    const rewritten = refusal("INPUT_CHANGED", /a was rewritten after 12 of its records/);
    await expect(run(optionsFor(folder), { frames })).rejects.toMatchObject(rewritten);
  });

  if (format !== "parquet") {
    test("a file that grows gives its new records", async () => {
      const folder = scratchFolder();
      put(folder, "a", await contentOf(IDS.slice(0, 5)));
      const { frames } = await run(optionsFor(folder));
      put(folder, "a", await contentOf(IDS));
      const grown = await run(optionsFor(folder), { frames });
      expect([ids(grown), grown.deadLetters]).toEqual([IDS, []]);
    });
  }

  if (!isGzipped) {
    test("a batch whose file changed or went is named, and restoring the bytes is enough", async () => {
      const folder = scratchFolder();
      const file = put(folder, "a", await contentOf(IDS));
      const { harness } = await run(optionsFor(folder));
      put(folder, "a", await contentOf(IDS.with(1, 7)));
      await expect(harness.read()).rejects.toMatchObject(refusal("INPUT_CHANGED", /a changed after it was found/));
      rmSync(file);
      await expect(harness.read()).rejects.toMatchObject(refusal("INPUT_CHANGED", /a was removed/));
      put(folder, "a", await contentOf(IDS));
      expect(ids(await harness.read())).toEqual(IDS);
    });
  } else {
    test("the log is enough once the file has gone", async () => {
      const folder = scratchFolder();
      const file = put(folder, "a", await contentOf(IDS));
      const { harness } = await run(optionsFor(folder));
      rmSync(file);
      expect(ids(await harness.read())).toEqual(IDS);
    });
  }
});

describe("a damaged file leaves nothing in the log, and the job goes on after a repair or a removal", () => {
  const lines = Array.from({ length: 60_000 }, (_, id) => `{"id":${id}}`);
  const gzipped = gzipSync(lines.join("\n"), { level: 0 });
  const flipped = Buffer.from(gzipped).fill("7", 30, 31);
  test.each([
    ["cut-off gzip", gzipped.subarray(0, -100), /gzip data is damaged or cut short at or after byte \d+/],
    ["gzip with a wrong byte", flipped, /gzip data is damaged/],
    ["gzip with a hole", Buffer.concat([gzipped, Buffer.alloc(9), gzipped]), /other data follows it/],
    ["cut-off array", `[${lines}`, /no closing "]" at line 1/],
  ])("%s", async (_, damaged, message) => {
    const folder = scratchFolder();
    const options = { path: folder, format: "json", schema: "id INT", frameBytes: 50_000 };
    put(folder, "a", '{"id":1}');
    const file = put(folder, "b", damaged);
    put(folder, "c", '{"id":3}');
    const frames = [];
    await expect(run(options, { frames })).rejects.toMatchObject(refusal("INPUT_UNREADABLE", message));
    put(folder, "b", Buffer.concat([gzipSync('{"id":20}\n'), gzipSync('{"id":21}\n'), Buffer.alloc(9)]));
    expect(ids(await run(options, { frames: [...frames] }))).toEqual([1, 20, 21, 3]);
    rmSync(file);
    expect(ids(await run(options, { frames }))).toEqual([1, 3]);
  });
});

test("what is added to a line that was read is a dead letter, and a split CRLF is not a line", async () => {
  const folder = scratchFolder();
  const frames = [];
  let result;
  for (const content of ["a\r", "a\r\nb", "a\r\nbc\nd\n"]) {
    put(folder, "log", gzipSync(content));
    result = await run({ path: folder, format: "text" }, { frames });
  }
  expect([values(result), letters(result)]).toEqual([["a", "b", "d"], [[2, "c"]]]);
});

test.each([
  ["reread", ["old", "new", "more"]],
  ["skip", ["old"]],
])("onRewrite: %s warns once", async (onRewrite, expected) => {
  const folder = scratchFolder();
  const options = { path: folder, format: "text", onRewrite };
  put(folder, "a", gzipSync("old\n"));
  const { frames } = await run(options);
  put(folder, "a", "new\nmore\n");
  const second = await run(options, { frames });
  expect([values(second), second.warnings]).toEqual([expected, [expect.stringMatching(/was rewritten/)]]);
  const third = await run(options, { frames });
  expect([values(third), third.warnings]).toEqual([expected, []]);
});

test("a partly read file that has gone stops the job, unless the loss is accepted", async () => {
  const folder = scratchFolder();
  const options = { path: folder, format: "text", frameBytes: 2 };
  const file = put(folder, "a", gzipSync("1\n2\n3\n"));
  const frames = (await run(options)).frames.slice(0, 1);
  rmSync(file);
  await expect(run(options, { frames })).rejects.toMatchObject(refusal("INPUT_LOST", /only its first 1 records/));
  await run(options, { frames, acceptsLostInput: true });
  expect(values(await run(options, { frames }))).toEqual(["1"]);
  put(folder, "a", "1\n2\n3\n");
  expect(values(await run(options, { frames }))).toEqual(["1", "2", "3"]);
});

test("widening the path or moving the folder adds nothing, and a namesake elsewhere is new", async () => {
  const top = scratchFolder();
  const frames = [];
  const read = async (folder) => values(await run({ path: path.join(top, folder), format: "text" }, { frames }));
  put(top, "in/2023/a", gzipSync("one"));
  await read("in/2023");
  expect(await read("in")).toEqual(["one"]);
  renameSync(path.join(top, "in/2023"), path.join(top, "moved"));
  expect(await read("moved")).toEqual(["one"]);
  put(top, "other/a", "two");
  expect(await read("other")).toEqual(["one", "two"]);
});

test("a file that grows while it is scanned is read once", async () => {
  const folder = scratchFolder();
  put(folder, "a", "1\n2\n3");
  let waits = 0;
  const waitForRoom = async () => ++waits === 2 && put(folder, "a", "1\n2\n34\n5\n");
  const result = await run({ path: folder, format: "text", frameBytes: 2 }, { waitForRoom });
  expect([values(result), result.deadLetters]).toEqual([["1", "2", "34", "5"], []]);
});

test("waits for room, and appends nothing more once it is stopped", async () => {
  const stopping = new AbortController();
  let waits = 0;
  const waitForRoom = async () => ++waits === 3 && stopping.abort();
  const options = { path: put(scratchFolder(), "a", "1\n2\n3\n4\n"), format: "text", frameBytes: 2 };
  expect(values(await run(options, { signal: stopping.signal, waitForRoom }))).toEqual(["1", "2"]);
});

test("a failed append stops the receiver", async () => {
  const source = sourceOf({ path: put(scratchFolder(), "a", "1\n"), format: "text" });
  const harness = await openReceiver(source, { bounded: true, append: () => Promise.reject(new Error("disk full")) });
  await expect(harness.done).rejects.toThrow("disk full");
});

test("frames hold references, with their records and weight, and a version", async () => {
  const { frames, harness } = await run({ path: put(scratchFolder(), "a", "abc\n".repeat(5000)), format: "text" });
  expect(frames).toMatchObject([{ records: 5000, weightBytes: 20_000 }]);
  expect(frames[0].payload.length).toBeLessThan(1000);
  frames[0].payload = Buffer.from(frames[0].payload.toString().replace("file-frame 1", "file-frame 2"));
  await expect(harness.read()).rejects.toMatchObject({ code: "FORMAT_TOO_NEW" });
});
