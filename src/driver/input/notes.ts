import type { SourceCheckpoint } from "../../checkpoint/records.js";
import { decodeCells, encodeCells } from "../../columns/cell-codec.js";
import type { Note } from "../../sources/source.js";
import { StateDamaged } from "../../state/key-value.js";
import { localKey, operatorIdOf } from "../../state/keys.js";
import { Keyspace } from "../../state/keyspace.js";
import type { StateStore } from "../../state/state-store.js";
import { TimeIndex } from "../../state/time-index.js";
import { openState } from "../data-folder.js";
import type { JobContext } from "../job-context.js";

type SavedNotes = Pick<SourceCheckpoint, "notes" | "notesStamp">;

const NOTES_ID = operatorIdOf("notes");

/** A note is stored under its key, as its value and its expiry. */
const notesIn = (state: StateStore) => new Keyspace(state, NOTES_ID);
const expiriesIn = (state: StateStore) => new TimeIndex(new Keyspace(state, NOTES_ID, 1));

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
    await this.state!.commit(notesStamp!).catch((error) => this.noticeDamage(error));
    for (const note of covered) if (this.recent.get(note.key) === note) this.recent.delete(note.key);
  }

  async close(): Promise<void> {
    await (this.isDamaged ? this.state?.destroy() : this.state?.close());
  }

  private store(state: StateStore, { key, value, expiresAtMs }: Note): void {
    const local = localKey(0, Buffer.from(key));
    expiriesIn(state).move(local, this.stored(key)?.expiresAtMs, expiresAtMs);
    notesIn(state).set(local, encodeCells([Buffer.from(value), expiresAtMs ?? null]));
  }

  private stored(key: string): Note | undefined {
    try {
      const bytes = this.state && notesIn(this.state).get(localKey(0, Buffer.from(key)));
      if (!bytes) return undefined;
      const [value, expiresAtMs] = decodeCells(bytes) as [Buffer, number | null];
      return { key, value: value.toString(), expiresAtMs: expiresAtMs ?? undefined };
    } catch (error) {
      return this.noticeDamage(error);
    }
  }

  private async dropExpired(state: StateStore): Promise<void> {
    let expired = 0;
    for await (const keys of expiriesIn(state).takeThrough(this.job.clock.now())) {
      for (const key of keys) notesIn(state).set(key, null);
      if ((expired += keys.length) >= MOST_EXPIRED_AT_ONCE) return;
    }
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
