// A smaller body comes in one or two chunks, and a larger one is rare.
const LEAST_BYTES = 2 ** 17;
const MOST_BYTES = 2 ** 22;

/**
 * Buffers that serve one large body after another. Fresh ones outlive the heap's young generation while they wait for
 * their sync, and the full collections that this caused took a quarter of the processor.
 */
export class BodyBuffers {
  /** By capacity. Weak, so that they go once large bodies stop coming. */
  private readonly free = new Map<number, WeakRef<Buffer>[]>();

  /** A sender that stalls holds a whole buffer, however little it has sent, so only this much is out at a time. */
  constructor(private lendableBytes: number) {}

  /** It holds anything, and may be larger. */
  take(sizeBytes: number): Buffer | undefined {
    if (!(sizeBytes >= LEAST_BYTES && sizeBytes <= MOST_BYTES)) return undefined;
    const capacity = 2 ** Math.ceil(Math.log2(sizeBytes));
    if (capacity > this.lendableBytes) return undefined;
    this.lendableBytes -= capacity;
    const free = this.free.get(capacity) ?? [];
    while (free.length > 0) {
      const buffer = free.pop()!.deref();
      if (buffer) return buffer;
    }
    return Buffer.allocUnsafeSlow(capacity);
  }

  giveBack(buffer: Buffer): void {
    this.lendableBytes += buffer.length;
    if (!this.free.has(buffer.length)) this.free.set(buffer.length, []);
    this.free.get(buffer.length)!.push(new WeakRef(buffer));
  }
}
