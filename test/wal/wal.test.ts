import { appendFileSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import path from "node:path";
import { expect, test } from "vitest";
import { nodeDisk } from "../../src/storage/node-disk.js";
import { readRanges } from "../../src/wal/wal-range.js";
import { createWal, Wal } from "../../src/wal/wal.js";
import { mortalRuntime } from "../../src/testing/mortal-runtime.js";
import { recordingLogger, scratchFolder } from "../support/scratch.js";

/** A log that holds the given groups of frames, each group written with one sync. */
async function logOf(groups, segmentBytes = 2 ** 20) {
  const [folder, log] = [scratchFolder(), recordingLogger()];
  const incarnation = "first";
  await createWal(nodeDisk, folder, { incarnation, firstSequence: 1 });
  const open = ({ disk = nodeDisk, ...expected } = {}) =>
    Wal.open(
      { disk, folder, segmentBytes, log, onSynced() {} },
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

test("opening syncs the frames that it adopts", async () => {
  const { open, files } = await logOf([["a"]]);
  const synced = [];
  const { disk } = mortalRuntime(({ operation, path: file }) => operation.startsWith("sync") && synced.push(file));
  await (await open({ disk })).close();
  expect(synced).toEqual([path.dirname(files()[0]), files()[0]]);
});

test("a failed sync is never tried again", async () => {
  const { open } = await logOf([]);
  let syncs = 0;
  const { disk } = mortalRuntime(({ operation }) => {
    if (operation === "sync" && ++syncs === 2) throw new Error("EIO");
  });
  const wal = await open({ disk });
  for (const text of ["a", "b"]) await expect(append(wal, text)).rejects.toMatchObject({ code: "DISK_FAILED" });
  await wal.close();
  expect(syncs).toBe(2);
  expect(await readAndClose(await open())).toEqual([]);
});

test("a tail torn at any byte is trimmed, kept and reported, and the log goes on", async () => {
  const { open, files, log } = await logOf([["one"], ["two"]]);
  const whole = readFileSync(files()[0]);
  const secondAt = whole.lastIndexOf("OWFR");
  for (let size = secondAt + 1; size < whole.length; size++) {
    writeFileSync(files()[0], whole.subarray(0, size));
    const wal = await open();
    await append(wal, "three");
    await wal.close();
    expect(await readAndClose(await open())).toEqual(["one", "three"]);
    expect(readFileSync(files(".torn")[0])).toEqual(whole.subarray(secondAt, size));
    expect(log.lines.splice(0)).toMatchObject([
      { level: "warn", message: expect.stringContaining(`byte ${secondAt}`) },
    ]);
    rmSync(files(".torn")[0]);
  }
});

test("a zero-filled tail is trimmed", async () => {
  const { open, files } = await logOf([["one"]]);
  appendFileSync(files()[0], Buffer.alloc(4096));
  expect(await readAndClose(await open())).toEqual(["one"]);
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
  const wal = await open();
  await append(wal, "x".repeat(300));
  await wal.trim(1);
  expect(files().map((file) => parseInt(path.basename(file)))).toEqual([2]);
  await wal.close();
});

test("a segment of a newer format, or of another log, is refused", async () => {
  const { open, files } = await logOf([["one"]]);
  await expect(open({ incarnation: "second" })).rejects.toMatchObject({ code: "WAL_DAMAGED" });
  writeFileSync(files()[0], readFileSync(files()[0], "latin1").replace("segment 1", "segment 2"), "latin1");
  await expect(open()).rejects.toMatchObject({ code: "FORMAT_TOO_NEW" });
});
