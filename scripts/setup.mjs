// Installs and builds whatever is missing or out of date, so that each README command works in a fresh clone.
import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { existsSync, readFileSync, writeFileSync } from "node:fs";

const STAMP = "node_modules/.onceward-installed";

function run(command) {
  // Standard output is left to the command that asked for the set-up.
  const { status } = spawnSync(command, { shell: true, stdio: ["ignore", process.stderr, process.stderr] });
  if (status !== 0) process.exit(status ?? 1);
}

// Native modules are built for one Node ABI, so that is part of what was installed.
const wanted = createHash("sha256")
  .update(readFileSync("package-lock.json"))
  .update(process.versions.modules)
  .digest("hex");

if (!existsSync(STAMP) || readFileSync(STAMP, "utf8") !== wanted) {
  console.error("Installing dependencies. Where SQLite has no prebuilt binary, it compiles for about two minutes.");
  run("npm ci --include=dev --no-dry-run");
  writeFileSync(STAMP, wanted);
}
run("npm run -s build");
