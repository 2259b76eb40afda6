// Far smaller than a real sector, so that small records tear too.
const SECTOR_BYTES = 64;

function applied(bytes, { position, data, sizeBytes }) {
  if (!data) return Buffer.concat([bytes], sizeBytes);
  const changed = Buffer.concat([bytes], Math.max(bytes.length, position + data.length));
  data.copy(changed, position);
  return changed;
}

function* sectorsOf(change) {
  if (!change.data) return yield change;
  for (let at = 0; at < change.data.length;) {
    const end = at + SECTOR_BYTES - ((change.position + at) % SECTOR_BYTES);
    yield { position: change.position + at, data: change.data.subarray(at, end) };
    at = end;
  }
}

/** One file's contents: what a read gives, and what is on the disk. Neither buffer is ever changed in place. */
export class StoredFile {
  /** Where the last write that a sync covered began. */
  lastSyncedWriteAt = 0;
  #unsynced = [];

  constructor(bytes = Buffer.alloc(0), modifiedMs = 0) {
    this.set(bytes);
    this.modifiedMs = modifiedMs;
  }

  set(bytes) {
    this.bytes = this.durableBytes = bytes;
    this.#unsynced = [];
  }

  /** A write, `{ position, data }`, or a new size, `{ sizeBytes }`. */
  change(change) {
    this.bytes = applied(this.bytes, change);
    this.#unsynced.push(change);
  }

  /** A sync covers only what was written before it began. Returns its completion. */
  beginSync() {
    const covered = new Set(this.#unsynced);
    return () => {
      for (const change of this.#unsynced.filter((each) => covered.has(each))) {
        this.durableBytes = applied(this.durableBytes, change);
        this.lastSyncedWriteAt = change.position ?? this.lastSyncedWriteAt;
      }
      this.#unsynced = this.#unsynced.filter((change) => !covered.has(change));
    };
  }

  /** Each unsynced sector reaches the disk or not, and none is dirty afterwards. That is also Linux's failed fsync. */
  writeBackSome(dice) {
    const sectors = this.#unsynced.splice(0).flatMap((change) => [...sectorsOf(change)]);
    if (sectors.length === 0) return;
    const tornAt = dice.below(sectors.length);
    const survives = dice.pick([() => false, () => true, (index) => index < tornAt, () => dice.chance(0.7)]);
    const isSizeKept = dice.chance(0.5);
    for (const [index, sector] of sectors.entries()) {
      const end = sector.data ? sector.position + sector.data.length : 0;
      if (survives(index)) this.durableBytes = applied(this.durableBytes, sector);
      else if (isSizeKept && end > this.durableBytes.length)
        this.durableBytes = Buffer.concat([this.durableBytes], end);
    }
  }

  cutPower(dice) {
    this.writeBackSome(dice);
    this.bytes = this.durableBytes;
  }
}
