const CAPACITY_BYTES = 16 * 2 ** 20;
const ALIGNMENT_BYTES = 8;

/**
 * Working memory that is handed out like a stack and used again, since fresh memory costs a page fault for each 4 KB.
 * It holds whatever was left there. What does not fit is allocated as usual, so a huge table leaves nothing behind.
 */
class Scratch {
  private readonly buffer = new ArrayBuffer(CAPACITY_BYTES);
  private usedBytes = 0;

  bytes(length: number): Uint8Array {
    const start = this.usedBytes;
    if (start + length > CAPACITY_BYTES) return new Uint8Array(length);
    this.usedBytes += Math.ceil(length / ALIGNMENT_BYTES) * ALIGNMENT_BYTES;
    return new Uint8Array(this.buffer, start, length);
  }

  int32s(length: number): Int32Array {
    const { buffer, byteOffset } = this.bytes(length * Int32Array.BYTES_PER_ELEMENT);
    return new Int32Array(buffer, byteOffset, length);
  }

  /** Takes back, at its end, all that the work took. */
  scoped<Result>(work: () => Result): Result {
    const { usedBytes } = this;
    try {
      return work();
    } finally {
      this.usedBytes = usedBytes;
    }
  }
}

/** One serves a whole thread, because encoding never waits. */
export const scratch = new Scratch();
