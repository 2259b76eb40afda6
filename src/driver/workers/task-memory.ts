// Smaller buffers are cheap to make.
const LEAST_KEPT_BYTES = 2 ** 18;
// A huge record's room is not held on to.
const MOST_KEPT_BYTES = 32 * 2 ** 20;
const HEADROOM = 1.25;

/** The views in a task's result that are at least this long, by their buffers. */
export function buffersIn(value: unknown, leastBytes: number, found = new Set<ArrayBuffer>()): Set<ArrayBuffer> {
  if (ArrayBuffer.isView(value)) {
    if (value.byteLength >= leastBytes && value.buffer instanceof ArrayBuffer) found.add(value.buffer);
  } else if (typeof value === "object" && value !== null) {
    const members: Iterable<unknown> =
      Array.isArray(value) || value instanceof Map ? value.values() : Object.values(value);
    for (const member of members) buffersIn(member, leastBytes, found);
  }
  return found;
}

/**
 * Large buffers that serve one task after another. Fresh ones cost page faults, and so many collections that those
 * took a quarter of a job's time.
 */
export class TaskMemory {
  private free: ArrayBuffer[] = [];
  private lent: ArrayBuffer[] = [];

  /** It holds anything. */
  readonly take = (sizeBytes: number): Buffer => {
    if (sizeBytes < LEAST_KEPT_BYTES || sizeBytes > MOST_KEPT_BYTES) return Buffer.allocUnsafeSlow(sizeBytes);
    const next = this.free.shift();
    const buffer = next && next.byteLength >= sizeBytes ? next : new ArrayBuffer(Math.ceil(HEADROOM * sizeBytes));
    this.lent.push(buffer);
    return Buffer.from(buffer, 0, sizeBytes);
  };

  /** Takes the buffers back, but for those that the task's result goes on using. */
  endTask(result: unknown): void {
    if (this.lent.length === 0) return;
    const kept = buffersIn(result, 0);
    this.free = [...this.lent.filter((buffer) => !kept.has(buffer)), ...this.free];
    this.lent = [];
  }
}
