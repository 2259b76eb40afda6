import { copyInto, sizeOf } from "../../common/bytes.js";

interface Held {
  readonly sequence: number;
  /** Counts on through every round of the ring. */
  readonly start: number;
  readonly bytes: Uint8Array;
  borrowers: number;
}

// A receiver appends what it has fetched without looking for room.
const SPARE_SHARE = 1 / 4;
const MOST_SPARE_BYTES = 10 * 2 ** 20;

/**
 * The latest payloads of frames that the WAL holds only references to, so that they need not be fetched twice. They
 * lie in a ring of memory that worker threads share, and are overwritten when their turn comes.
 */
export class HeldPayloads {
  private ring: Uint8Array | undefined;
  /** Oldest first. */
  private readonly held = new Map<number, Held>();
  private end = 0;
  /** The end of the last payload that some query has read. */
  private readEnd = 0;

  constructor(private readonly capacityBytes: number) {}

  /** Whether more would soon push out payloads that no query has read. */
  get isFull(): boolean {
    const spareBytes = Math.min(SPARE_SHARE * this.capacityBytes, MOST_SPARE_BYTES);
    return this.end - this.readEnd >= this.capacityBytes - spareBytes;
  }

  /** Does nothing if the payload is too large, or if the room is in use. */
  hold(sequence: number, payload: readonly Uint8Array[]): void {
    const { capacityBytes } = this;
    const sizeBytes = sizeOf(payload);
    const restOfRound = capacityBytes - (this.end % capacityBytes);
    const start = sizeBytes <= restOfRound ? this.end : this.end + restOfRound;
    if (sizeBytes > capacityBytes || !this.dropBefore(start + sizeBytes - capacityBytes)) return;

    this.ring ??= new Uint8Array(new SharedArrayBuffer(capacityBytes));
    const bytes = this.ring.subarray(start % capacityBytes, (start % capacityBytes) + sizeBytes);
    let at = 0;
    for (const chunk of payload) at = copyInto(chunk, bytes, at);
    this.held.set(sequence, { sequence, start, bytes, borrowers: 0 });
    this.end = start + sizeBytes;
  }

  /** The payload stays as it is until it is given back. */
  borrow(sequence: number): Uint8Array | undefined {
    const held = this.held.get(sequence);
    if (held) held.borrowers++;
    return held?.bytes;
  }

  giveBack(sequence: number): void {
    this.held.get(sequence)!.borrowers--;
  }

  noteRead(throughSequence: number): void {
    for (const { sequence, start, bytes } of this.held.values()) {
      if (sequence > throughSequence) return;
      this.readEnd = Math.max(this.readEnd, start + bytes.length);
    }
  }

  /** Forgets what a checkpoint covers. */
  trim(throughSequence: number): void {
    this.noteRead(throughSequence);
    for (const { sequence } of this.held.values()) if (sequence <= throughSequence) this.held.delete(sequence);
    // Starting over keeps a slow stream within the ring's first pages.
    if (this.held.size === 0) [this.end, this.readEnd] = [0, 0];
  }

  private dropBefore(position: number): boolean {
    for (const { sequence, start, borrowers } of this.held.values()) {
      if (start >= position) break;
      if (borrowers > 0) return false;
      this.held.delete(sequence);
    }
    return true;
  }
}
