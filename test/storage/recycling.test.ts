import { readdirSync, rmSync, statSync } from "node:fs";
import path from "node:path";
import { expect, test } from "vitest";
import { LocalStore } from "../../src/storage/local-store.js";
import { nodeDisk } from "../../src/storage/node-disk.js";
import { scratchFolder } from "../support/scratch.js";

const namesFrom = (first, count) => Array.from({ length: count }, (_, index) => String(first + index));

/** A store whose folder "log" has had 60 long objects, which were then recycled. */
async function withSpares(disk = nodeDisk) {
  const root = scratchFolder();
  const store = new LocalStore(disk, root);
  const files = () => readdirSync(path.join(root, "log")).map((name) => path.join(root, "log", name));
  const fill = async (names) => {
    for (const name of names) await store.create(`log/${name}`, [Buffer.alloc(5000, name)]);
  };
  await fill(namesFrom(0, 60));
  await store.recycle("log", namesFrom(0, 60));
  return { root, store, files, fill };
}

test("a recycled object is gone, and its file holds a later one with none of the old bytes", async () => {
  const { store, files } = await withSpares();
  const inodes = () => new Set(files().map((file) => statSync(file).ino));
  const before = inodes();
  expect(await store.list("log")).toEqual([]);

  expect(await store.create("log/short", [Buffer.from("short")])).toBe(true);
  expect(await store.create("log/long", [Buffer.alloc(9000, "x")])).toBe(true);
  expect(inodes()).toEqual(before);
  expect(await store.create("log/short", [Buffer.from("other")])).toBe(false);
  expect(String(await store.read("log/short"))).toBe("short");
  expect(await store.read("log/long")).toEqual(Buffer.alloc(9000, "x"));
});

test("no file is written again before the loss of its old name is durable", async () => {
  const calls = [];
  const noting =
    (method) =>
    async (...args) => {
      const result = await nodeDisk[method](...args);
      calls.push(method);
      return result;
    };
  await withSpares({ ...nodeDisk, rename: noting("rename"), syncFolder: noting("syncFolder") });
  expect(calls.slice(-2)).toEqual(["rename", "syncFolder"]);
});

test("spares shrink with the load, and go altogether once it is low", async () => {
  const { store, files, fill } = await withSpares();
  await fill(namesFrom(100, 200));
  await store.recycle("log", namesFrom(100, 200));
  await fill(namesFrom(300, 50));
  await store.recycle("log", namesFrom(300, 50));
  expect(files()).toHaveLength(100);
  await fill(["400"]);
  await store.recycle("log", ["400"]);
  expect(files()).toEqual([]);
});

test("a successor drops the spares, and a writer whose spares are gone makes new files", async () => {
  const { root, store, files } = await withSpares();
  await new LocalStore(nodeDisk, root).adopt("log");
  expect(files()).toEqual([]);
  await store.create("log/a", [Buffer.from("a")]);
  expect(String(await store.read("log/a"))).toBe("a");

  rmSync(path.join(root, "log/a"));
  await store.recycle("log", ["a", ...namesFrom(0, 60)]);
  expect(await store.create("log/a", [Buffer.from("b")])).toBe(true);
});
