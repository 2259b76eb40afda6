import type { Room } from "../common/bytes.js";
import type { DiskEntry, FileFacts } from "./disk.js";

/** An object written piece by piece. It may be seen before it is whole, so give it a name that nobody reads. */
export interface Upload {
  write(chunks: readonly Uint8Array[]): Promise<void>;
  /** Resolves once the object is durable. */
  finish(): Promise<void>;
  abort(): Promise<void>;
}

/**
 * Called when an object is written and has no name yet. If it throws, or another writer adopts the folder after it was
 * called, the object never gets its name. So a writer that checks its right here can change nothing once replaced.
 */
export type Guard = () => Promise<void> | void;

/** Objects under one location, named by keys with "/" between their parts. The key "" is the location itself. */
export interface Store {
  /** The full path or URL of a key, for messages. */
  locate(key: string): string;
  stat(key: string): Promise<FileFacts | undefined>;
  /** The direct children of a folder, sorted by name. A missing folder is empty. */
  list(folder: string): Promise<DiskEntry[]>;
  read(key: string, room?: Room): Promise<Buffer | undefined>;
  /** Returns fewer bytes only at the end of the object. */
  readRange(key: string, start: number, length: number, room?: Buffer): Promise<Buffer>;
  /** Writes or replaces an object, atomically and durably. */
  put(key: string, chunks: readonly Uint8Array[], guard?: Guard): Promise<void>;
  /** As `put`, but only if the key is free. Returns whether it was. */
  create(key: string, chunks: readonly Uint8Array[], guard?: Guard): Promise<boolean>;
  upload(key: string): Promise<Upload>;
  /** Renames each object atomically, and all of them durably. A move that has been made already is harmless. */
  move(moves: readonly { readonly from: string; readonly to: string }[]): Promise<void>;
  /** Removes objects or whole folders, if they exist. A power cut may bring them back, unless it is done `durably`. */
  remove(keys: readonly string[], options?: { readonly durably: boolean }): Promise<void>;
  /**
   * Removes objects of a folder in which more like them are to be created. A store may keep their room for that, until
   * it is called with few names or none.
   */
  recycle(folder: string, names: readonly string[]): Promise<void>;
  /**
   * Takes over a folder that a dead writer may have left: drops its half-written objects and makes the whole ones
   * durable, so that nothing is built on an object that a power cut could still undo. The guard is called between
   * the listing and the dropping, so that a replaced writer drops nothing of its successor's.
   */
  adopt(folder: string, guard?: Guard): Promise<void>;
}
