import { LRUCache } from "lru-cache";
import { ParquetDamage } from "../../formats/parquet/read/parquet-problem.js";
import type { Store } from "../../storage/store.js";
import { extendCrc, inputChanged, type ParquetFrame } from "./file-frame.js";
import { readIfThere } from "./input-file.js";

const CACHED_BYTES = 16 * 2 ** 20;

/** Reads ranges of a file, and lets only bytes through that are as they were when the frame was logged. */
export class CheckedBlocks {
  private readonly cache = new LRUCache<number, Buffer>({
    maxSize: CACHED_BYTES,
    sizeCalculation: (block) => block.length,
  });

  /** `frame` may be replaced with another frame of the same version of the file. */
  constructor(
    private readonly store: Store,
    public frame: ParquetFrame,
  ) {}

  async read(start: number, length: number): Promise<Buffer> {
    const { blockBytes, sizeBytes } = this.frame;
    const bytes = Buffer.allocUnsafeSlow(Math.max(0, Math.min(length, sizeBytes - start)));
    for (let filled = 0; filled < bytes.length;) {
      const block = await this.block(Math.floor((start + filled) / blockBytes));
      filled += block.copy(bytes, filled, (start + filled) % blockBytes);
    }
    return bytes;
  }

  private async block(index: number): Promise<Buffer> {
    const { blockBytes, blockCrcs, sizeBytes } = this.frame;
    if (blockCrcs[index] === undefined) throw new ParquetDamage("a page lies outside its row group");
    const cached = this.cache.get(index);
    if (cached) return cached;
    const start = index * blockBytes;
    const length = Math.min(blockBytes, sizeBytes - start);
    const block = await readIfThere(this.store, "", start, length);
    if (block?.length !== length || extendCrc(0, block) !== blockCrcs[index]) throw inputChanged(this.frame, !block);
    this.cache.set(index, block);
    return block;
  }
}
