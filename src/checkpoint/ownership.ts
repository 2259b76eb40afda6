import { OncewardError } from "../common/errors.js";
import type { Guard, Store } from "../storage/store.js";
import { numberedName, StoredFormat } from "../storage/stored-format.js";
import { shardFolder } from "./records.js";

const epochFormat = new StoredFormat<{ epoch: number; timeMs: number }>("epoch", 1);

export async function listNumbers(store: Store, folder: string): Promise<number[]> {
  return (await store.list(folder)).filter(({ name }) => /^\d+$/.test(name)).map(({ name }) => Number(name));
}

/**
 * The right to write one shard of a checkpoint location. Each start claims the next epoch, and epochs are never
 * deleted, so an owner can always tell that it has been replaced, however long it was frozen.
 */
export class Ownership {
  private constructor(
    readonly store: Store,
    readonly shard: number,
    readonly epoch: number,
  ) {}

  /** `knownEpoch` has been used, whether or not its file is there. `guard` may refuse the claim at the last moment. */
  static async claim(store: Store, shard: number, timeMs: number, knownEpoch = 0, guard?: Guard): Promise<Ownership> {
    const folder = `${shardFolder(shard)}/epochs`;
    let epoch = Math.max((await listNumbers(store, folder)).at(-1) ?? 0, knownEpoch) + 1;
    const tryEpoch = () =>
      store.create(`${folder}/${numberedName(epoch)}`, epochFormat.encode({ epoch, timeMs }), guard);
    while (!(await tryEpoch())) epoch++;
    return new Ownership(store, shard, epoch);
  }

  key(...parts: string[]): string {
    return [shardFolder(this.shard), ...parts].join("/");
  }

  /** Throws FENCED if a later owner exists. */
  async check(): Promise<void> {
    await this.checkLatest();
    if (!(await this.store.stat(this.key("epochs", numberedName(this.epoch))))) {
      throw new OncewardError(
        "CHECKPOINT_INCONSISTENT",
        `The checkpoint in ${this.store.locate("")} was deleted or replaced while the job ran.`,
        "Restore it, and stop the job before touching its files.",
      );
    }
  }

  /**
   * Creates a record that only the owner may. The guard keeps a replaced owner's record out, since its successor may
   * have swept what it names. The check afterwards is for a freeze that came later. The record does not appear
   * before `after` has resolved.
   */
  async create(key: string, chunks: readonly Uint8Array[], after?: Promise<void>): Promise<void> {
    const guard = async () => {
      await after;
      await this.checkLatest();
    };
    const created = await this.store.create(key, chunks, guard);
    await this.check();
    if (!created) throw this.fenced(`Another process has written ${this.store.locate(key)}.`);
  }

  /** Writes or replaces a record, unless a later owner exists. */
  put(key: string, chunks: readonly Uint8Array[]): Promise<void> {
    return this.store.put(key, chunks, () => this.checkLatest());
  }

  adopt(folder: string): Promise<void> {
    return this.store.adopt(folder, () => this.checkLatest());
  }

  private async checkLatest(): Promise<void> {
    if (await this.store.stat(this.key("epochs", numberedName(this.epoch + 1)))) {
      throw this.fenced(`A later start has taken over from this one, whose epoch is ${this.epoch}.`);
    }
  }

  private fenced(facts: string): OncewardError {
    return new OncewardError("FENCED", facts, `Run only one process at a time on ${this.store.locate("")}.`);
  }
}
