import { statfs } from "node:fs/promises";
import path from "node:path";

/** Linux's numbers for ext4, XFS, Btrfs, ZFS, F2FS, tmpfs and OverlayFS. */
const LOCAL_TYPES = [0xef53, 0x58465342, 0x9123683e, 0x2fc12fc1, 0xf2f52010, 0x01021994, 0x794c7630];
// Partitioned output makes folders without end.
const MOST_FOLDERS = 1000;

const isFolderLocal = new Map<string, boolean>();

/** Whether a file's folder is known to be on a local disk. The first call for a folder says no, and finds out. */
export function isKnownLocal(file: string): boolean {
  const folder = path.dirname(file);
  const known = isFolderLocal.get(folder);
  if (known !== undefined || process.platform !== "linux") return known ?? false;
  if (isFolderLocal.size >= MOST_FOLDERS) isFolderLocal.clear();
  isFolderLocal.set(folder, false);
  statfs(folder).then(
    ({ type }) => isFolderLocal.set(folder, LOCAL_TYPES.includes(type)),
    // It may be made later.
    () => isFolderLocal.delete(folder),
  );
  return false;
}
