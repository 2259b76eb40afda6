import { cpSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import path from "node:path";
import { ROOT } from "../../test/support/worker-process.js";

const copies = [];
process.on("exit", () => copies.forEach((folder) => rmSync(folder, { recursive: true, force: true })));

/**
 * Copies the built package, applies the patches to the copy, and returns its `dist` folder. A patch is
 * `{ file, find, put }`. Its text must occur exactly once, so one that the source has outgrown fails loudly.
 */
export function patchedBuild(patches) {
  const folder = mkdtempSync(path.join(tmpdir(), "onceward-build-"));
  copies.push(folder);
  const dist = path.join(folder, "dist");
  cpSync(path.join(ROOT, "dist"), dist, { recursive: true, filter: (file) => !file.endsWith(".d.ts") });
  cpSync(path.join(ROOT, "package.json"), path.join(folder, "package.json"));
  symlinkSync(path.join(ROOT, "node_modules"), path.join(folder, "node_modules"), "junction");

  for (const { file, find, put } of patches) {
    const pieces = readFileSync(path.join(dist, file), "utf8").split(find);
    if (pieces.length !== 2) throw new Error(`dist/${file} holds this ${pieces.length - 1} times, not once: ${find}`);
    writeFileSync(path.join(dist, file), pieces.join(put));
  }
  return dist;
}
