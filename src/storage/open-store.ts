import path from "node:path";
import { fileURLToPath } from "node:url";
import { OncewardError } from "../common/errors.js";
import type { Disk } from "./disk.js";
import { LocalStore } from "./local-store.js";
import type { Store } from "./store.js";

/** The absolute path that a path or a `file:` URL stands for. */
export function localPathOf(location: string): string {
  if (location.startsWith("file:")) return path.resolve(fileURLToPath(location));
  const scheme = /^([a-z][a-z0-9+.-]+):\/\//i.exec(location)?.[1];
  if (scheme) {
    throw new OncewardError("INVALID_OPTION", `${scheme}: locations are not supported.`, "Use a path or a file: URL.");
  }
  return path.resolve(location);
}

export function openStore(location: string, disk: Disk): Store {
  return new LocalStore(disk, localPathOf(location));
}
