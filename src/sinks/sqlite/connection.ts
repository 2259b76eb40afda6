import { statSync } from "node:fs";
import path from "node:path";
import Sqlite, { type Database } from "better-sqlite3";
import { codeOf, messageOf, OncewardError } from "../../common/errors.js";
import { identityOf } from "../../storage/file-lock.js";
import type { SinkContext } from "../sink.js";
import { commitLarge, copyJournal, LARGE_JOURNAL_BYTES } from "./large-commit.js";
import { forgetOutdated } from "./statements.js";

// SQLite's own wait for a lock would block the event loop, so it is off. After these waits, a lock is an outage.
const BUSY_DELAYS_MS = [5, 20, 100, 400];

const PASSING_FAILURE = /^SQLITE_(BUSY|LOCKED|FULL|IOERR|NOMEM|PROTOCOL|INTERRUPT|SCHEMA)/;
const UNUSABLE_PATH = /^(EACCES|EPERM|EROFS|EEXIST|ENOTDIR|ENAMETOOLONG)$/;

/** The end of each open file's queue. A transaction spans awaits, so those of one process must take turns. */
const lastTurns = new Map<string, Promise<unknown>>();

/** Tells an outage, which is a plain error, from what waiting will not cure. Errors not from SQLite stay as they are. */
function explained(cause: unknown, destination: string): unknown {
  const code = codeOf(cause) ?? "";
  if (!code.startsWith("SQLITE_")) return cause;
  if (PASSING_FAILURE.test(code)) return new Error(`Cannot write ${destination} now: ${messageOf(cause)}.`, { cause });
  const nextStep = /^SQLITE_(ERROR|CONSTRAINT)/.test(code)
    ? "Check the table's definition, its triggers and the foreign keys that involve it."
    : "Check that the path names a sound SQLite database, and that this user may write it and its folder.";
  return new OncewardError("SINK_UNUSABLE", `Cannot write ${destination}: ${messageOf(cause)}.`, nextStep, { cause });
}

export class Connection {
  private readonly identity: string;
  private journalIdentity: string | undefined;
  private journalFile = "";

  private constructor(
    readonly database: Database,
    private readonly destination: string,
    private readonly context: SinkContext,
  ) {
    this.identity = identityOf(database.name) ?? database.name;
  }

  static async open(file: string, destination: string, context: SinkContext): Promise<Connection> {
    const { disk } = context;
    let connection: Connection | undefined;
    try {
      await disk.makeFolder(path.dirname(file));
      connection = new Connection(new Sqlite(file, { timeout: 0 }), destination, context);
      await connection.configure();
      await disk.syncFolder(path.dirname(file));
      return connection;
    } catch (cause) {
      await connection?.close();
      if (!UNUSABLE_PATH.test(codeOf(cause) ?? "")) throw explained(cause, destination);
      const facts = `Cannot make the folder for ${destination}: ${messageOf(cause)}.`;
      throw new OncewardError("SINK_UNUSABLE", facts, "Choose a path that this user may write.", { cause });
    }
  }

  /** Commits what `work` did, or nothing if it throws. "IMMEDIATE" takes the write lock first; "DEFERRED" only reads. */
  transaction<Result>(kind: "IMMEDIATE" | "DEFERRED", work: () => Result | Promise<Result>): Promise<Result> {
    const { database } = this;
    return this.inTurn(async () => {
      try {
        await this.whenUnlocked(() => {
          this.checkInPlace();
          database.exec(`BEGIN ${kind}`);
        });
        forgetOutdated(database);
        const bytesBefore = this.journalBytes();
        const result = await work();
        const isLarge = this.journalBytes() - bytesBefore > LARGE_JOURNAL_BYTES;
        if (isLarge) await commitLarge(database, this.journalFile, this.context.disk);
        else database.exec("COMMIT");
        this.checkInPlace();
        if (isLarge) await copyJournal(database.name);
        return result;
      } catch (error) {
        if (database.inTransaction) database.exec("ROLLBACK");
        throw explained(error, this.destination);
      }
    });
  }

  async close(): Promise<void> {
    await this.inTurn(() => this.database.close());
  }

  private async configure(): Promise<void> {
    const { database } = this;
    const setUp = () => {
      database.pragma("synchronous = FULL");
      database.pragma("journal_mode = WAL");
      database.pragma(`journal_size_limit = ${LARGE_JOURNAL_BYTES}`);
      // Reading opens the journal. It lies beside the real file, which a link may hide.
      database.pragma("schema_version");
      const [main] = database.pragma("database_list") as [{ file: string }];
      this.journalFile = `${main.file}-wal`;
      this.journalIdentity = identityOf(this.journalFile);
    };
    await this.inTurn(() => this.whenUnlocked(setUp));
  }

  private journalBytes(): number {
    return statSync(this.journalFile, { throwIfNoEntry: false })?.size ?? 0;
  }

  private inTurn<Result>(work: () => Result | Promise<Result>): Promise<Result> {
    const result = (lastTurns.get(this.identity) ?? Promise.resolve()).then(work);
    const leave = () => lastTurns.get(this.identity) === turn && lastTurns.delete(this.identity);
    const turn: Promise<unknown> = result.then(leave, leave);
    lastTurns.set(this.identity, turn);
    return result;
  }

  private async whenUnlocked(attempt: () => void): Promise<void> {
    for (const delayMs of BUSY_DELAYS_MS) {
      try {
        return attempt();
      } catch (error) {
        if (!codeOf(error)?.startsWith("SQLITE_BUSY")) throw error;
        await this.context.clock.sleep(delayMs);
      }
    }
    attempt();
  }

  /** SQLite goes on writing to a file that has lost its name, where nobody would find the rows. */
  private checkInPlace(): void {
    const isInPlace = identityOf(this.database.name) === this.identity;
    if (isInPlace && identityOf(this.journalFile) === this.journalIdentity) return;
    // The journal's pages belong in the file that is open. Left behind, they would be applied to its replacement.
    this.database.pragma("wal_checkpoint(TRUNCATE)");
    throw new OncewardError(
      "OUTPUT_MISSING",
      `${isInPlace ? this.journalFile : this.database.name} was deleted, moved or replaced while the job was writing it.`,
      "Restore the database and start again, or start with --accept missing-output to go on without its rows.",
    );
  }
}
