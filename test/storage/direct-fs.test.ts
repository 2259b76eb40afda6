import { existsSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { nodeDisk } from "../../src/storage/node-disk.js";
import { scratchFolder } from "../support/scratch.js";

test.each([10, 2 ** 20])("%i bytes are written and read back, and a read ends with the file", async (sizeBytes) => {
  const bytes = Buffer.alloc(sizeBytes, "abc");
  const file = await nodeDisk.open(`${scratchFolder()}/file`, "create");
  await file.write(3, [bytes.subarray(0, 4), bytes.subarray(4)]);
  expect((await file.read(3, sizeBytes + 100)).equals(bytes)).toBe(true);
  await file.close();
});

test("a closed file never touches the one that takes its descriptor", async () => {
  const folder = scratchFolder();
  const first = await nodeDisk.open(`${folder}/first`, "create");
  const large = Buffer.alloc(2 ** 22, 1);
  await Promise.all([first.write(0, [large]), first.close()]);
  const second = await nodeDisk.open(`${folder}/second`, "create");
  await expect(first.write(0, [Buffer.from("stray")])).rejects.toMatchObject({ code: "EBADF" });
  await first.close();
  await second.write(0, [Buffer.from("own")]);
  await second.close();
  expect(readFileSync(`${folder}/first`).equals(large)).toBe(true);
  expect(readFileSync(`${folder}/second`, "utf8")).toBe("own");
});

test("a loop of small operations lets the event loop turn", async () => {
  const folder = scratchFolder();
  let hasTurned = false;
  setImmediate(() => (hasTurned = true));
  for (let calls = 0; !hasTurned && calls < 200_000; calls++) await nodeDisk.stat(folder);
  expect(hasTurned).toBe(true);
});

test("removing takes a file, one of its two names, a link or a folder, and passes over what is missing", async () => {
  const folder = scratchFolder();
  mkdirSync(`${folder}/tree/branch`, { recursive: true });
  writeFileSync(`${folder}/tree/branch/leaf`, "leaf");
  symlinkSync(`${folder}/tree`, `${folder}/link`);
  expect(await nodeDisk.link(`${folder}/tree/branch/leaf`, `${folder}/twin`)).toBe(true);
  expect(await nodeDisk.link(`${folder}/tree/branch/leaf`, `${folder}/twin`)).toBe(false);
  for (const name of ["link", "twin", "missing"]) await nodeDisk.remove(`${folder}/${name}`);
  expect(await nodeDisk.list(folder)).toEqual([{ name: "tree", isFolder: true }]);
  expect(readFileSync(`${folder}/tree/branch/leaf`, "utf8")).toBe("leaf");
  expect(await nodeDisk.stat(`${folder}/tree/branch/leaf/below`)).toBeUndefined();
  await nodeDisk.remove(`${folder}/tree`);
  expect(existsSync(`${folder}/tree`)).toBe(false);
});

test.runIf(process.platform === "linux")("a file system that is not a local disk never blocks the caller", async () => {
  for (let call = 0; call < 20; call++) {
    let isDone = false;
    const looking = nodeDisk.stat("/proc/self/status").then(() => (isDone = true));
    for (let tick = 0; tick < 100; tick++) await Promise.resolve();
    expect(isDone).toBe(false);
    await looking;
  }
});
