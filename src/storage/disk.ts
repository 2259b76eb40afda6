export interface DiskEntry {
  readonly name: string;
  readonly isFolder: boolean;
}

export interface FileFacts {
  readonly sizeBytes: number;
  readonly modifiedMs: number;
  readonly isFolder: boolean;
}

export interface DiskFile {
  /** Returns fewer bytes only at the end of the file. They are put in `room`, or in a buffer of the caller's own. */
  read(position: number, length: number, room?: Buffer): Promise<Buffer>;
  /** Writes all of the chunks, one after another. */
  write(position: number, chunks: readonly Uint8Array[]): Promise<void>;
  /** Cuts the file, or extends it with zeros. */
  truncate(sizeBytes: number): Promise<void>;
  /** fdatasync. A failure is an OncewardError, since a second try can succeed after the data is gone. */
  sync(): Promise<void>;
  close(): Promise<void>;
}

export interface FolderLock {
  /** False once the lock's file has been deleted or replaced, after which it keeps nobody out. */
  isHeld(): boolean;
  release(): Promise<void>;
}

/** The local file system. A new, renamed or removed name is durable only after `syncFolder`. */
export interface Disk {
  /** "create" fails if the file exists; the other modes fail if it does not. */
  open(path: string, mode: "read" | "update" | "create"): Promise<DiskFile>;
  stat(path: string): Promise<FileFacts | undefined>;
  /** Sorted by name. A missing folder is empty. */
  list(folder: string): Promise<DiskEntry[]>;
  /** Creates the folder and its parents, durably. */
  makeFolder(folder: string): Promise<void>;
  syncFolder(folder: string): Promise<void>;
  rename(from: string, to: string): Promise<void>;
  /** Gives the file a second name. Returns false if that name is taken. */
  link(from: string, to: string): Promise<boolean>;
  /** Removes a file or a whole folder, if it exists. */
  remove(path: string): Promise<void>;
  /** Takes a lock that ends with the process. Returns undefined if someone else holds it. */
  lock(path: string): Promise<FolderLock | undefined>;
}

export async function withFile<Result>(
  opening: Promise<DiskFile>,
  use: (file: DiskFile) => Promise<Result>,
): Promise<Result> {
  const file = await opening;
  try {
    return await use(file);
  } finally {
    await file.close();
  }
}
