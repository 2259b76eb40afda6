import type { SourceCheckpoint } from "../../checkpoint/records.js";
import { decodeCells, encodeCells } from "../../columns/cell-codec.js";
import type { Note } from "../../sources/source.js";
import { StateDamaged } from "../../state/key-value.js";
import { keysInTime, operatorIdOf, partsOfKey, stateKey } from "../../state/state-key.js";
import type { StateStore } from "../../state/state-store.js";
import { openState } from "../data-folder.js";
import type { JobContext } from "../job-context.js";

type SavedNotes = Pick<SourceCheckpoint, "notes" | "notesStamp">;

// A note is stored under its key, as its value and its expiry. A second entry, ordered by time, finds it again then.
const BY_KEY = operatorIdOf("notes");
const BY_EXPIRY = operatorIdOf("notes-by-expiry");
const NOTHING = Buffer.alloc(0);

// Bounds the memory of the first checkpoint after a long stop. Later ones take the rest.
const MOST_EXPIRED_AT_ONCE = 200_000;

/**
 * A source's notes. Those in frames that no checkpoint covers are in memory, and come back from the WAL. The rest are
 * keyed state: checkpointed before their frames are trimmed, and read through Level.
 */
export class Notes {
  private readonly recent = new Map<string, Note>();
  private state: StateStore | undefined;
  private isDamaged = false;
  /** Nothing stored expires at or before this, so scans need not step over what earlier ones deleted. */
  private expiredThroughMs = -Infinity;

  constructor(
    private readonly job: JobContext,
    private readonly source: string,
  ) {}

  async restore({ notes, notesStamp }: SavedNotes): Promise<void> {
    if (notesStamp === null) return;
    this.state = await this.openState();
    if (this.state.stamp === notesStamp) return;
    await this.state.reset();
    await this.state.replay(this.job.stateRuns.read(notes), notesStamp);
  }

  add(note: Note): void {
    this.recent.set(note.key, note);
  }

  recall(key: string): string | undefined {
    const note = this.recent.get(key) ?? this.stored(key);
    return note && (note.expiresAtMs ?? Infinity) > this.job.clock.now() ? note.value : undefined;
  }

  /** Writes the notes of newly covered frames for a checkpoint, and drops expired ones. */
  async save(before: SavedNotes, covered: readonly Note[]): Promise<SavedNotes> {
    const unchanged = { notes: before.notes, notesStamp: before.notesStamp };
    if (covered.length === 0) return unchanged;
    if (!this.state) {
      const state = await this.openState();
      await state.reset();
      this.state = state;
    }
    try {
      for (const note of covered) this.store(this.state, note);
      await this.dropExpired(this.state);
    } catch (error) {
      this.noticeDamage(error);
    }
    const notes = await this.job.stateRuns.extend(before.notes, [this.state.encodePending()]);
    return { notes, notesStamp: this.job.newId() };
  }

  /** Called once the checkpoint that `save` was for is durable. */
  async commit({ notesStamp }: SavedNotes, covered: readonly Note[]): Promise<void> {
    if (covered.length === 0) return;
    await this.state!.commit(notesStamp!);
    for (const note of covered) if (this.recent.get(note.key) === note) this.recent.delete(note.key);
  }

  async close(): Promise<void> {
    await (this.isDamaged ? this.state?.destroy() : this.state?.close());
  }

  private store(state: StateStore, { key, value, expiresAtMs }: Note): void {
    const ownKey = Buffer.from(key);
    state.set(stateKey(BY_KEY, 0, ownKey), encodeCells([Buffer.from(value), expiresAtMs ?? null]));
    if (expiresAtMs === undefined) return;
    state.set(stateKey(BY_EXPIRY, expiresAtMs, ownKey), NOTHING);
    this.expiredThroughMs = Math.min(this.expiredThroughMs, expiresAtMs - 1);
  }

  private stored(key: string): Note | undefined {
    try {
      const bytes = this.state?.get(stateKey(BY_KEY, 0, Buffer.from(key)));
      if (!bytes) return undefined;
      const [value, expiresAtMs] = decodeCells(bytes) as [Buffer, number | null];
      return { key, value: value.toString(), expiresAtMs: expiresAtMs ?? undefined };
    } catch (error) {
      return this.noticeDamage(error);
    }
  }

  private async dropExpired(state: StateStore): Promise<void> {
    const nowMs = this.job.clock.now();
    if (nowMs <= this.expiredThroughMs) return;
    const expired = [];
    for await (const page of state.scan(keysInTime(BY_EXPIRY, this.expiredThroughMs, nowMs))) {
      for (const [key] of page) expired.push(key);
      if (expired.length >= MOST_EXPIRED_AT_ONCE) break;
    }
    for (const key of expired) {
      const { timeMs, ownKey } = partsOfKey(key);
      state.set(key, null, NOTHING);
      // The key may have been noted again since, with a later expiry.
      if (this.stored(ownKey.toString())?.expiresAtMs === timeMs) state.set(stateKey(BY_KEY, 0, ownKey), null);
    }
    if (expired.length < MOST_EXPIRED_AT_ONCE) this.expiredThroughMs = nowMs;
  }

  /** The job stops, and its next start rebuilds the notes. */
  private noticeDamage(error: unknown): never {
    if (error instanceof StateDamaged) this.isDamaged = true;
    this.job.fail(error);
    throw error;
  }

  private openState(): Promise<StateStore> {
    return openState(this.job, `source.${this.source}`);
  }
}
