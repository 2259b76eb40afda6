import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import path from "node:path";
import { expect, test } from "vitest";
import { scratchFolder } from "../support/scratch.js";
import { onceward, ROOT } from "../support/worker-process.js";

const firstExampleIn = (page) => /```ts\n([^]*?)```/.exec(readFileSync(path.join(ROOT, page), "utf8"))[1];

test("the testing page's example, run on the README's job, gives what its comments say", async () => {
  const cwd = scratchFolder();
  mkdirSync(path.join(cwd, "node_modules"));
  symlinkSync(ROOT, path.join(cwd, "node_modules/onceward"), "junction");
  writeFileSync(path.join(cwd, "taxi.ts"), firstExampleIn("README.md"));
  const example = firstExampleIn("docs/testing.md");
  const claims = [...example.matchAll(/^kit.*; \/\/ (.*)$/gm)].map(([, claim]) => claim);
  writeFileSync(path.join(cwd, "check.ts"), example.replace(/^(kit.*); \/\/.*$/gm, "console.log($1);"));

  const cli = path.join(ROOT, "node_modules/jiti/lib/jiti-cli.mjs");
  const { stdout } = await onceward(["check.ts"], { cwd, cli, env: { FORCE_COLOR: "0" } }).succeeded();
  expect(claims).toHaveLength(2);
  expect(stdout.replaceAll(" ", "").trim().split("\n")).toEqual(claims.map((claim) => claim.replaceAll(" ", "")));
});
