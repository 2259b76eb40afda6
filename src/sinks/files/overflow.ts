import { deserialize, serialize } from "node:v8";
import type { Store, Upload } from "../../storage/store.js";
import type { Piece } from "./file-encoder.js";

/**
 * Holds the pieces of folders that could not get an open file, so that each folder still ends with one file rather than
 * one for each piece. Only the attempt that wrote it ever reads it.
 */
export class Overflow {
  private readonly places = new Map<string, { start: number; length: number }[]>();
  private upload: Upload | undefined;
  private sizeBytes = 0;

  constructor(
    private readonly store: Store,
    private readonly key: string,
  ) {}

  holds(folder: string): boolean {
    return this.places.has(folder);
  }

  async add(pieces: readonly Piece[]): Promise<void> {
    if (pieces.length === 0) return;
    const records = pieces.map((piece) => {
      const record = serialize(piece);
      if (!this.holds(piece.folder)) this.places.set(piece.folder, []);
      this.places.get(piece.folder)!.push({ start: this.sizeBytes, length: record.length });
      this.sizeBytes += record.length;
      return record;
    });
    this.upload ??= await this.store.upload(this.key);
    await this.upload.write(records);
  }

  /** Gives back all pieces of one folder, in order, then those of the next. */
  async *drain(): AsyncGenerator<Piece> {
    if (!this.upload) return;
    await this.upload.finish();
    this.upload = undefined;
    for (const places of this.places.values()) {
      for (const { start, length } of places) {
        yield deserialize(await this.store.readRange(this.key, start, length)) as Piece;
      }
    }
    await this.store.remove([this.key]);
  }

  async abort(): Promise<void> {
    await this.upload?.abort();
    await this.store.remove([this.key]);
  }
}
