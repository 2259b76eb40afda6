import { Room } from "../common/bytes.js";
import { damagedFile, numberedName } from "../storage/stored-format.js";
import { listNumbers, type Ownership } from "./ownership.js";
import {
  type BatchPlan,
  type BatchResult,
  deadLettersFormat,
  type Part,
  partFormat,
  type PartKind,
  planFormat,
  queryFolder,
  resultFormat,
  type TaskIndex,
} from "./records.js";

// Parts up to this total ride in the result record, so that a small batch costs one write.
const INLINE_BYTES = 2 ** 20;

export interface StoredResult {
  readonly result: BatchResult;
  /** The parts that have no file, one after another. */
  readonly body: Buffer;
}

/** One query's plans, results and staged parts since the last checkpoint, and its dead letters. */
export class BatchLog {
  private readonly folder: string;
  private readonly deadLettersFolder: string;
  /** Checkpoints and recoveries take turns, so they can share it. */
  private readonly changesRoom = new Room();

  constructor(
    private readonly owner: Ownership,
    query: { name: string; id: string },
  ) {
    this.folder = owner.key("queries", queryFolder(query));
    this.deadLettersFolder = owner.key("dead-letters", queryFolder(query));
  }

  readonly locate = (kind: "plans" | "results", batch: number): string =>
    this.owner.store.locate(this.keyOf(kind, batch));

  /** Everything after the given batch, in order, and whether the last plan's dead letters have been published. */
  async readAfter(batch: number): Promise<{ plans: BatchPlan[]; results: BatchResult[]; isLastPublished: boolean }> {
    const plans: BatchPlan[] = [];
    const results: BatchResult[] = [];
    for (const number of await this.numbersAfter("plans", batch)) {
      plans.push((await planFormat.read(this.owner.store, this.keyOf("plans", number))).header);
    }
    for (const number of await this.numbersAfter("results", batch))
      results.push((await this.readResult(number)).result);
    const lastPlan = plans.at(-1);
    const published = lastPlan && (await this.owner.store.stat(this.deadLettersKey(lastPlan.batch, "rejected", 0)));
    return { plans, results, isLastPublished: published !== undefined };
  }

  writePlan(plan: BatchPlan): Promise<void> {
    return this.owner.create(this.keyOf("plans", plan.batch), planFormat.encode(plan));
  }

  /** The record gets its name only once `planned` has shown that the plan is durable. */
  writeResult({ result, body }: StoredResult, planned: Promise<void>): Promise<void> {
    const chunks = resultFormat.encode(result, [body]);
    return this.owner.create(this.keyOf("results", result.progress.batch), chunks, planned);
  }

  async readResult(batch: number): Promise<StoredResult> {
    const { header, body } = await resultFormat.read(this.owner.store, this.keyOf("results", batch));
    // Its file may have been recycled while this process was frozen.
    if (header.progress.batch !== batch)
      throw damagedFile(this.locate("results", batch), "holds another batch's result");
    return { result: header, body };
  }

  /** Collects one attempt's parts. None gets a file before `planned` has resolved. */
  spool(batch: number, attempt: string, planned: Promise<void>): Spool {
    return new Spool(
      (index) => stagedName(batch, `${attempt}.${index}`),
      (file, kind, bytes) => planned.then(() => this.stage(file, kind, bytes)),
    );
  }

  async *readParts(
    { result, body }: StoredResult,
    kind: PartKind,
    room?: Room,
  ): AsyncGenerator<{ part: Part; bytes: Buffer }> {
    let at = 0;
    for (const part of result.parts) {
      if (!part.file) at += part.sizeBytes;
      if (part.kind !== kind) continue;
      yield {
        part,
        bytes: part.file ? await this.readStaged(part.file, room) : body.subarray(at - part.sizeBytes, at),
      };
    }
  }

  async *readBytes(stored: StoredResult, kind: PartKind, room?: Room): AsyncGenerator<Buffer> {
    for await (const { bytes } of this.readParts(stored, kind, room)) yield bytes;
  }

  /** The state changes of the batches after one, through another, in order. Each chunk holds until the next. */
  async *stateChanges(afterBatch: number, throughBatch: number): AsyncGenerator<Buffer> {
    for (let batch = afterBatch + 1; batch <= throughBatch; batch++) {
      yield* this.readBytes(await this.readResult(batch), "state", this.changesRoom);
    }
  }

  /**
   * Stages the dead letters of the rows that one commit refused, in pieces. Returns the attempt for the sink's marker,
   * which also counts the pieces, so that a missing one shows.
   */
  async writeRefusals(batch: number, commitAttempt: string, pieces: AsyncIterable<Buffer>): Promise<string> {
    let count = 0;
    for await (const bytes of pieces)
      await this.stage(stagedName(batch, refusalName(commitAttempt, count++)), "dead-letters", bytes);
    return `${commitAttempt}_${count}`;
  }

  /** A piece that the marker counts and that is gone is passed over, unless `onMissing` throws. */
  async *readRefusals(
    batch: number,
    markerAttempt: string,
    onMissing: (location: string) => void,
  ): AsyncGenerator<Buffer> {
    const [commitAttempt, count = 0] = markerAttempt.split("_") as [string, string?];
    // A sink whose marker leaves out the count still loses nothing in a crash.
    for (let index = 0; ; index++) {
      const file = stagedName(batch, refusalName(commitAttempt, index));
      const key = `${this.folder}/staged/${file}`;
      if (await this.owner.store.stat(key)) yield await this.readStaged(file);
      else if (index < Number(count)) onMissing(this.owner.store.locate(key));
      else return;
    }
  }

  /** The name follows from the batch, so publishing again changes nothing. */
  publishDeadLetters(batch: number, kind: "rejected" | "refused", index: number, bytes: Buffer): Promise<void> {
    return this.owner.put(this.deadLettersKey(batch, kind, index), deadLettersFormat.encode({ batch }, [bytes]));
  }

  /** Empties the published refusals of a commit that the sink no longer has, since the next may refuse other rows. */
  async withdrawRefusals(batch: number): Promise<void> {
    for (let index = 0; await this.owner.store.stat(this.deadLettersKey(batch, "refused", index)); index++) {
      await this.publishDeadLetters(batch, "refused", index, Buffer.alloc(0));
    }
  }

  /** Deletes what a durable checkpoint covers, with whatever dead attempts at those batches staged. */
  async trim(throughBatch: number): Promise<void> {
    const { store } = this.owner;
    for (const kind of ["staged", "results", "plans"]) {
      const folder = `${this.folder}/${kind}`;
      const covered = (await store.list(folder))
        .map(({ name }) => name)
        .filter((name) => parseInt(name) <= throughBatch);
      if (kind === "staged") await store.remove(covered.map((name) => `${folder}/${name}`));
      else await store.recycle(folder, covered);
    }
  }

  /** After the last trim. */
  async releaseRoom(): Promise<void> {
    for (const kind of ["results", "plans"]) await this.owner.store.recycle(`${this.folder}/${kind}`, []);
  }

  /** Deletes what attempts at a batch staged before they died without a result. */
  async dropAttempts(batch: number): Promise<void> {
    const entries = await this.owner.store.list(`${this.folder}/staged`);
    // A later owner's attempt, which a frozen process could find here, must stay.
    await this.owner.check();
    const dead = entries.filter(({ name }) => parseInt(name) === batch);
    await this.owner.store.remove(dead.map(({ name }) => `${this.folder}/staged/${name}`));
  }

  async adopt(): Promise<void> {
    await this.owner.adopt(this.deadLettersFolder);
    for (const kind of ["plans", "staged", "results"]) await this.owner.adopt(`${this.folder}/${kind}`);
  }

  private stage(file: string, kind: PartKind, bytes: Buffer): Promise<void> {
    return this.owner.store.put(`${this.folder}/staged/${file}`, partFormat.encode({ kind }, [bytes]));
  }

  private async readStaged(file: string, room?: Room): Promise<Buffer> {
    return (await partFormat.read(this.owner.store, `${this.folder}/staged/${file}`, room)).body;
  }

  private async numbersAfter(kind: string, batch: number): Promise<number[]> {
    return (await listNumbers(this.owner.store, `${this.folder}/${kind}`)).filter((number) => number > batch);
  }

  private deadLettersKey(batch: number, kind: "rejected" | "refused", index: number): string {
    return `${this.deadLettersFolder}/${numberedName(batch)}.${kind === "refused" ? "sink." : ""}${numberedName(index)}`;
  }

  private keyOf(kind: string, batch: number): string {
    return `${this.folder}/${kind}/${numberedName(batch)}`;
  }
}

const stagedName = (batch: number, name: string) => `${numberedName(batch)}.${name}`;
const refusalName = (commitAttempt: string, index: number) => `${commitAttempt}.refused.${numberedName(index)}`;

export class Spool {
  readonly parts: Part[] = [];
  private readonly inline: Buffer[] = [];
  private inlineBytes = 0;

  constructor(
    private readonly nameOf: (index: number) => string,
    private readonly stage: (file: string, kind: PartKind, bytes: Buffer) => Promise<void>,
  ) {}

  /** Parts keep the order of the calls, which may overlap. The bytes must hold until it has ended. */
  async add(kind: PartKind, bytes: Buffer, task?: TaskIndex): Promise<void> {
    if (bytes.length === 0) return;
    const part = { kind, sizeBytes: bytes.length, task };
    if (this.inlineBytes + bytes.length > INLINE_BYTES) {
      const file = this.nameOf(this.parts.length);
      this.parts.push({ ...part, file });
      return this.stage(file, kind, bytes);
    }
    this.parts.push(part);
    this.inline.push(Buffer.from(bytes));
    this.inlineBytes += bytes.length;
  }

  body(): Buffer {
    return Buffer.concat(this.inline);
  }
}
