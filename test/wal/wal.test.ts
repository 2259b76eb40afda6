import { readdirSync, readFileSync, rmSync, truncateSync, writeFileSync } from "node:fs";
import path from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { nodeDisk } from "../../src/storage/node-disk.js";
import { readRanges } from "../../src/wal/wal-range.js";
import { createWal } from "../../src/wal/wal-folder.js";
import { Wal } from "../../src/wal/wal.js";
import { mortalRuntime } from "../../src/testing/mortal-runtime.js";
import { recordingLogger, scratchFolder } from "../support/scratch.js";

/** A log that holds the given groups of frames, each group written with one sync. */
async function logOf(groups, segmentBytes = 1024) {
  const [folder, log] = [scratchFolder(), recordingLogger()];
  const incarnation = "first";
  // Real syncs would take most of these tests' time.
  const place = { disk: mortalRuntime().disk, folder, checkOwner() {} };
  await createWal(place, incarnation, 1);
  const open = ({ disk = place.disk, checkOwner = place.checkOwner, ...expected } = {}) =>
    Wal.open(
      { disk, folder, checkOwner, segmentBytes, log, onSynced() {} },
      { incarnation, coveredSequence: 0, plannedSequence: 0, ...expected },
    );
  const wal = await open();
  for (const group of groups) await Promise.all(group.map((text) => append(wal, text)));
  await wal.close();
  const files = (ending = ".wal") =>
    readdirSync(folder)
      .filter((name) => name.endsWith(ending))
      .map((name) => path.join(folder, name));
  return { open, files, log };
}

const append = (wal, text) => wal.append({ length: text.length }, [Buffer.from(text, "latin1")]);

async function readAndClose(wal, first = 1) {
  const frames = await readRanges(nodeDisk, wal.rangesOf(first, wal.headSequence));
  await wal.close();
  return frames.map((frame) => frame.payload.toString("latin1"));
}

/** Leaves only these files, so that one log can serve many cases. */
function restore({ files }, contents) {
  for (const file of files("")) rmSync(file);
  for (const [file, bytes] of contents) writeFileSync(file, bytes);
}

function flip(file, at) {
  const bytes = readFileSync(file);
  bytes[at] ^= 1;
  writeFileSync(file, bytes);
}

test("frames come back in order, across segments and larger than a read", async () => {
  const texts = ["a", "", "x".repeat(3 * 2 ** 20), "b", "c"];
  const { open, files } = await logOf([texts.slice(0, 3), ["b"], ["c"]]);
  expect(files()).toHaveLength(2);
  expect(await readAndClose(await open())).toEqual(texts);
});

test("appends that overlap share a sync, and none resolves before it", async () => {
  const { open } = await logOf([]);
  const order = [];
  const { disk } = mortalRuntime(({ operation }) => order.push(operation));
  const wal = await open({ disk });
  order.length = 0;
  await Promise.all(["a", "b", "c"].map((text) => append(wal, text).then(() => order.push(text))));
  expect(order).toEqual(["write", "sync", "a", "b", "c"]);
  await wal.close();
});

test("opening writes the last sync group again and syncs it, before it starts a segment of its own", async () => {
  const { open, files } = await logOf([["a"]]);
  const steps = [];
  const { disk } = mortalRuntime(({ operation, path: file }) => steps.push(`${operation} ${path.basename(file)}`));
  await (await open({ disk })).close();
  const [folder, first, second] = [path.dirname(files()[0]), ...files()].map((file) => path.basename(file));
  expect(steps.slice(0, 3)).toEqual([`syncFolder ${folder}`, `write ${first}`, `sync ${first}`]);
  expect(steps).toContain(`rename ${second}`);
});

test("a failed sync is never tried again", async () => {
  const { open } = await logOf([]);
  let [isFailing, syncs] = [false, 0];
  const { disk } = mortalRuntime(({ operation }) => {
    if (isFailing && operation === "sync" && ++syncs === 1) throw new Error("EIO");
  });
  const wal = await open({ disk });
  isFailing = true;
  for (const text of ["a", "b"]) await expect(append(wal, text)).rejects.toMatchObject({ code: "DISK_FAILED" });
  await wal.close();
  expect(syncs).toBe(1);
  expect(await readAndClose(await open())).not.toContain("b");
});

test("a frozen writer that wakes after another has opened the log acknowledges nothing and spoils nothing", async () => {
  const { open } = await logOf([]);
  let isReplaced = false;
  const checkOwner = () => {
    if (isReplaced) throw new Error("replaced");
  };
  const frozen = await open({ checkOwner });
  await append(frozen, "one");
  isReplaced = true;
  const successor = await open();
  await append(successor, "two");
  await expect(append(frozen, "old")).rejects.toThrow("replaced");
  await Promise.all([frozen.close(), successor.close()]);
  expect(await readAndClose(await open())).toEqual(["one", "two"]);
});

test("a tail torn at any byte is trimmed, kept and reported, and the log goes on", async () => {
  const made = await logOf([["one"], ["two"]]);
  const { open, files, log } = made;
  const [file] = files();
  const whole = readFileSync(file);
  const secondAt = whole.lastIndexOf("OWFR");
  for (let end = secondAt + 1; end < whole.indexOf("two") + 3; end++) {
    restore(made, [[file, Buffer.from(whole).fill(0, end)]]);
    const wal = await open();
    await append(wal, "three");
    await wal.close();
    expect(await readAndClose(await open())).toEqual(["one", "three"]);
    const kept = readFileSync(files(".torn")[0]);
    expect(Buffer.concat([kept], end - secondAt)).toEqual(whole.subarray(secondAt, end));
    expect(log.lines.splice(0)).toMatchObject([
      { level: "warn", message: expect.stringContaining(`byte ${secondAt}`) },
    ]);
  }
});

test("a last segment that was cut short is refused, even at the end of a frame", async () => {
  const { open, files } = await logOf([["one"], ["two"]]);
  const [file] = files();
  const whole = readFileSync(file);
  for (const size of [whole.length - 1, whole.lastIndexOf("OWFR"), whole.indexOf("OWFR")]) {
    truncateSync(file, size);
    await expect(open()).rejects.toMatchObject({ code: "WAL_DAMAGED", message: expect.stringContaining(file) });
  }
});

test("random damage gives every frame, a reported loss within the last group, or an error that names a file", async () => {
  const groups = [["one", "OWFR\0\0"], ["x".repeat(200)], ["", "two"], ["three"], ["four", "five"]];
  const [texts, sureCount] = [groups.flat(), groups.slice(0, -1).flat().length];
  const made = await logOf(groups, 350);
  const contents = made.files().map((file) => [file, readFileSync(file)]);
  const change = fc.record({
    kind: fc.constantFrom("overwrite", "insert", "cut"),
    segment: fc.nat(contents.length - 1),
    at: fc.nat(499),
    bytes: fc.uint8Array({ minLength: 1, maxLength: 20, min: 1 }),
  });
  const outcomes = new Set();
  const property = fc.asyncProperty(change, async ({ kind, segment, at, bytes }) => {
    const [file, whole] = contents[segment];
    const start = at % whole.length;
    const rest = { overwrite: [bytes, whole.subarray(start + bytes.length)], insert: [bytes, whole.subarray(start)] };
    restore(made, contents.with(segment, [file, Buffer.concat([whole.subarray(0, start), ...(rest[kind] ?? [])])]));
    const found = await made.open().then(readAndClose, (error) => error);
    const isReported = made.log.lines.splice(0).length > 0;
    outcomes.add(found.code ?? found.length);
    if (found instanceof Error) return void expect(found.facts).toContain(file);
    expect(found).toEqual(texts.slice(0, isReported ? Math.max(found.length, sureCount) : undefined));
  });
  await fc.assert(property, { seed: 1, numRuns: 300 });
  expect([...outcomes]).toEqual(expect.arrayContaining(["WAL_DAMAGED", "FILE_DAMAGED", texts.length, sureCount]));
});

test("a hole in the last sync group is a torn write, though later frames of it are whole", async () => {
  const { open, files } = await logOf([["one"], ["two", "three"]]);
  flip(files()[0], readFileSync(files()[0]).indexOf("two"));
  expect(await readAndClose(await open())).toEqual(["one"]);
});

test("damage to any byte of a synced frame stops with the file and position, and changes nothing", async () => {
  const { open, files } = await logOf([["one"], ["two"]]);
  const [file] = files();
  const whole = readFileSync(file);
  const firstAt = whole.indexOf("OWFR");
  for (let at = firstAt; at < whole.lastIndexOf("OWFR"); at++) {
    flip(file, at);
    const message = expect.stringContaining(`${file} at byte ${firstAt}`);
    await expect(open()).rejects.toMatchObject({ code: "WAL_DAMAGED", message });
    flip(file, at);
  }
  expect(readFileSync(file)).toEqual(whole);
});

test("damage that comes while the log is open is found when the frame is read", async () => {
  const { open, files } = await logOf([["one"]]);
  const wal = await open();
  flip(files()[0], readFileSync(files()[0]).indexOf("one"));
  await expect(readAndClose(wal)).rejects.toMatchObject({ code: "WAL_DAMAGED" });
  await wal.close();
});

test.each([0, 1, 2])("the loss of segment %i of three is noticed", async (index) => {
  const { open, files } = await logOf([["one"], ["two"]], 1);
  expect(files()).toHaveLength(3);
  rmSync(files()[index]);
  await expect(open()).rejects.toMatchObject({ code: index === 0 ? "WAL_MISMATCH" : "WAL_DAMAGED" });
});

test("trimming deletes only segments that are wholly covered", async () => {
  const { open, files } = await logOf([["one"], ["two", "three"], ["four"]], 1);
  const wal = await open();
  await wal.trim(2);
  expect(files().map((file) => parseInt(path.basename(file)))).toEqual([2, 4, 5]);
  expect(await readAndClose(wal, 3)).toEqual(["three", "four"]);
  expect(await readAndClose(await open({ coveredSequence: 2 }), 3)).toEqual(["three", "four"]);
});

test("a trim that comes while the next segment is being started still frees the full one", async () => {
  const { open, files } = await logOf([], 200);
  let trimming;
  const { disk } = mortalRuntime(({ operation, path: file }) => {
    if (operation === "rename" && file.endsWith("2.wal")) trimming = wal.trim(1);
  });
  const wal = await open({ disk });
  await append(wal, "x".repeat(300));
  await trimming;
  expect(files().map((file) => parseInt(path.basename(file)))).toEqual([2]);
  await wal.close();
});

test("a segment of a newer format, or of another log, is refused", async () => {
  const { open, files } = await logOf([["one"]]);
  await expect(open({ incarnation: "second" })).rejects.toMatchObject({ code: "WAL_DAMAGED" });
  writeFileSync(files()[0], readFileSync(files()[0], "latin1").replace("segment 1", "segment 2"), "latin1");
  await expect(open()).rejects.toMatchObject({ code: "FORMAT_TOO_NEW" });
});
