import { readdirSync } from "node:fs";
import path from "node:path";

/** The paths of all files below a folder, in order. */
export function filesUnder(folder, pattern = /./) {
  const entries = readdirSync(folder, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile());
  return entries
    .map((entry) => path.join(entry.parentPath, entry.name))
    .filter((file) => pattern.test(path.relative(folder, file)))
    .sort();
}
