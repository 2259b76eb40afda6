import * as fs from "node:fs";
import * as pooledFs from "node:fs/promises";
import { promisify } from "node:util";
import { sizeOf } from "../common/bytes.js";
import { codeOf } from "../common/errors.js";
import { isKnownLocal } from "./local-folders.js";

/*
 * Node hands each file operation to a pool of threads, and waking one costs more than most operations do. Creating one
 * small record takes a dozen. So those that only touch the system's cache are made directly, unless that would hold up
 * the event loop. Syncs, large transfers and whatever frees blocks always go to the pool, as does all work on a
 * network share, which may stall for good.
 */

const MOST_DIRECT_BYTES = 2 ** 18;
const LONGEST_HOLD_MS = 2;
/** After a slow call, as on a busy disk, the pool takes over for this many times as long. */
const REST_FACTOR = 10;

let holdingSinceMs: number | undefined;
let restingUntilMs = 0;

function either<Result>(file: string, direct: () => Result, pooled: () => Promise<Result>): Result | Promise<Result> {
  const startMs = performance.now();
  const mustYield = startMs < restingUntilMs || startMs - (holdingSinceMs ?? startMs) > LONGEST_HOLD_MS;
  if (mustYield || !isKnownLocal(file)) return pooled();
  if (holdingSinceMs === undefined) {
    holdingSinceMs = startMs;
    setImmediate(() => (holdingSinceMs = undefined));
  }
  try {
    return direct();
  } finally {
    const tookMs = performance.now() - startMs;
    if (tookMs > LONGEST_HOLD_MS) restingUntilMs = startMs + REST_FACTOR * tookMs;
  }
}

const pool = {
  open: promisify(fs.open),
  read: promisify(fs.read),
  writev: promisify(fs.writev),
  truncate: promisify(fs.ftruncate),
  datasync: promisify(fs.fdatasync),
  sync: promisify(fs.fsync),
  close: promisify(fs.close),
};

/** The part of Node's FileHandle that the disk uses. */
export class DirectHandle {
  private readonly underWay = new Set<Promise<unknown>>();
  private closing: Promise<void> | undefined;

  constructor(
    private readonly file: string,
    private readonly descriptor: number,
  ) {}

  read(bytes: Buffer, offset: number, length: number, position: number): Promise<{ bytesRead: number }> {
    const call = [this.descriptor, bytes, offset, length, position] as const;
    const direct = () => ({ bytesRead: fs.readSync(...call) });
    return this.transfer(length, direct, () => pool.read(...call));
  }

  writev(chunks: readonly Uint8Array[], position: number): Promise<{ bytesWritten: number }> {
    const call = [this.descriptor, chunks, position] as const;
    const direct = () => ({ bytesWritten: fs.writevSync(...call) });
    const sizeBytes = sizeOf(chunks);
    return this.transfer(sizeBytes, direct, () => pool.writev(...call));
  }

  truncate(sizeBytes: number): Promise<void> {
    return this.whileOpen(() => pool.truncate(this.descriptor, sizeBytes));
  }

  datasync(): Promise<void> {
    return this.whileOpen(() => pool.datasync(this.descriptor));
  }

  sync(): Promise<void> {
    return this.whileOpen(() => pool.sync(this.descriptor));
  }

  close(): Promise<void> {
    return (this.closing ??= Promise.allSettled(this.underWay).then(() =>
      either(
        this.file,
        () => fs.closeSync(this.descriptor),
        () => pool.close(this.descriptor),
      ),
    ));
  }

  private transfer<Result>(sizeBytes: number, direct: () => Result, pooled: () => Promise<Result>): Promise<Result> {
    return this.whileOpen(async () => (sizeBytes > MOST_DIRECT_BYTES ? pooled() : either(this.file, direct, pooled)));
  }

  /** The descriptor's number goes to another file once it is closed, so no call may come after that, or overlap it. */
  private async whileOpen<Result>(start: () => Promise<Result>): Promise<Result> {
    if (this.closing) throw Object.assign(new Error("The file is closed."), { code: "EBADF" });
    const call = start();
    this.underWay.add(call);
    try {
      return await call;
    } finally {
      this.underWay.delete(call);
    }
  }
}

/** Takes one trip to the pool for a file, and none if it has another name, since no block is freed then. */
async function removeFile(file: string, { nlink }: fs.Stats): Promise<void> {
  const pooled = () => pooledFs.unlink(file);
  await (nlink > 1 ? either(file, () => fs.unlinkSync(file), pooled) : pooled());
}

export const directFs = {
  readdir: (folder: string, options: { withFileTypes: true }) => pooledFs.readdir(folder, options),
  mkdir: (folder: string, options: { recursive: true }) => pooledFs.mkdir(folder, options),
  rename: (from: string, to: string) => pooledFs.rename(from, to),

  async open(file: string, flags: string): Promise<DirectHandle> {
    const descriptor = await either(
      file,
      () => fs.openSync(file, flags),
      () => pool.open(file, flags),
    );
    return new DirectHandle(file, descriptor);
  },

  /** It may tell of a missing file by giving nothing, which spares making an error. */
  async stat(file: string): Promise<fs.Stats | undefined> {
    return either(
      file,
      () => fs.statSync(file, { throwIfNoEntry: false }),
      () => pooledFs.stat(file),
    );
  },

  async link(from: string, to: string): Promise<void> {
    return either(
      to,
      () => fs.linkSync(from, to),
      () => pooledFs.link(from, to),
    );
  },

  /** Removes a file or a whole folder, if it exists. */
  async rm(target: string): Promise<void> {
    try {
      const stats = await either(
        target,
        () => fs.lstatSync(target),
        () => pooledFs.lstat(target),
      );
      await (stats.isFile() ? removeFile(target, stats) : pooledFs.rm(target, { recursive: true, force: true }));
    } catch (error) {
      if (codeOf(error) !== "ENOENT") throw error;
    }
  },
};
