import path from "node:path";
import { fileURLToPath } from "node:url";
import { OncewardError } from "../common/errors.js";
import type { Disk } from "./disk.js";
import { LocalStore } from "./local-store.js";
import type { Store } from "./store.js";

const refused = (facts: string) => new OncewardError("INVALID_OPTION", facts, "Use a path or a file: URL.");

/** The absolute path that a path or a `file:` URL stands for. A refusal leaves out the URL, which may hold a secret. */
export function localPathOf(location: string): string {
  if (location.startsWith("file:")) {
    if (location.includes("?")) throw refused("A file: URL takes no query.");
    try {
      return path.resolve(fileURLToPath(location));
    } catch {
      throw refused("A file: URL must name a path on this machine.");
    }
  }
  const scheme = /^[^/]*?([\w+.-]{2,}):\/\//.exec(location)?.[1];
  if (scheme) throw refused(`${scheme}: locations are not supported.`);
  return path.resolve(location);
}

export function openStore(location: string, disk: Disk): Store {
  return new LocalStore(disk, localPathOf(location));
}
