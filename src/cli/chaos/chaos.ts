import { randomInt } from "node:crypto";
import { statSync } from "node:fs";
import { mkdtemp, rm } from "node:fs/promises";
import { constants, tmpdir } from "node:os";
import path from "node:path";
import { OncewardError } from "../../common/errors.js";
import { type Logger, printable } from "../../common/log.js";
import { checkWholeNumber } from "../../common/options.js";
import { toBytes } from "../../common/units.js";
import type { Outcome } from "./child.js";
import { Children, Interrupted } from "./children.js";
import { compareRuns, type Pair } from "./compare.js";
import { type Kill, planKills } from "./kills.js";
import type { RecordOrder } from "./record.js";
import { inputLines, killsLine, type Landed, queryLines, type Verdict, verdictOf } from "./report.js";
import { dataDirIn } from "./run-folder.js";
import type { RunOrder } from "./run-once.js";

export interface ChaosFlags {
  readonly kills: number;
  readonly seed?: number;
  readonly input?: readonly string[];
  readonly maxRecords: number;
  readonly maxSize: string;
  readonly keep?: boolean;
}

type OutcomeOf<Kind> = Extract<Outcome, { kind: Kind }>;

const LEAST_STEPS = 20;

const print = (...lines: string[]) => process.stdout.write(lines.map((line) => `${printable(line)}\n`).join(""));

function sampleOf(flag: string): [source: string, file: string] {
  const [, source, file] = /^([^=]+)=(.+)$/s.exec(flag) ?? [];
  if (!source || !file) {
    throw new OncewardError("INVALID_OPTION", `--input is "${flag}".`, "Write NAME=FILE, with the name of a source.");
  }
  if (statSync(file, { throwIfNoEntry: false })?.isFile()) return [source, path.resolve(file)];
  throw new OncewardError("INVALID_OPTION", `--input: there is no file ${path.resolve(file)}.`, "Check the path.");
}

function recordingSettings(flags: ChaosFlags): Pick<RecordOrder, "samples" | "caps" | "mostSteps"> {
  const samples = (flags.input ?? []).map(sampleOf);
  if (new Map(samples).size < samples.length) {
    throw new OncewardError("INVALID_OPTION", "--input names a source twice.", "Give each source one file.");
  }
  const caps = {
    records: checkWholeNumber("--max-records", flags.maxRecords, 1, 10 ** 9),
    sizeBytes: checkWholeNumber("--max-size in bytes", toBytes(flags.maxSize, "--max-size"), 1, 2 ** 40),
  };
  const kills = checkWholeNumber("--kills", flags.kills, 1, 1000);
  return { samples, caps, mostSteps: Math.max(LEAST_STEPS, 2 * kills) };
}

/** Starts the job again after each kill, until it gets to the end. */
async function runWithKills(children: Children, order: RunOrder, kills: readonly Kill[]): Promise<Landed[]> {
  const landed: Landed[] = [];
  for (;;) {
    const kill = kills[landed.length];
    const outcome = await children.run({ ...order, kill }).catch((error: unknown) => {
      if (!(error instanceof OncewardError)) throw error;
      const facts = `The job ran undisturbed, but failed in the run with kills. ${error.facts}`;
      throw new OncewardError(error.code, facts, error.nextStep);
    });
    if (outcome.kind !== "killed") return landed;
    const { losesState } = kill!;
    landed.push({ moment: outcome.moment, losesState });
    if (losesState) await rm(path.join(dataDirIn(order.folder), "level"), { recursive: true, force: true });
  }
}

/** Records the job's input, runs it undisturbed and then with kills, and prints what differs. */
export async function chaos(jobFile: string, flags: ChaosFlags, log: Logger): Promise<void> {
  const settings = recordingSettings(flags);
  const seed = checkWholeNumber("--seed", flags.seed ?? randomInt(10 ** 6), 0, Number.MAX_SAFE_INTEGER);
  const scratch = await mkdtemp(path.resolve(tmpdir(), "onceward-chaos-"));
  const children = new Children(scratch, log);
  const runFolders: Pair<string> = [path.join(scratch, "undisturbed"), path.join(scratch, "killed")];
  let holdsEvidence = false;

  async function test(): Promise<Verdict> {
    const folder = path.join(scratch, "input");
    const { recording } = (await children.run({
      kind: "record",
      jobFile,
      folder,
      ...settings,
    })) as OutcomeOf<"recorded">;
    print(...inputLines(recording));

    const order = { kind: "run", jobFile, recording } as const;
    const { counts } = (await children.run({ ...order, folder: runFolders[0] })) as OutcomeOf<"finished">;
    print("Ran the job undisturbed.");

    holdsEvidence = true;
    const planned = planKills(flags.kills, seed, counts);
    const kills = await runWithKills(children, { ...order, folder: runFolders[1] }, planned);
    print(killsLine(kills));

    const queries = await compareRuns(recording.queries, runFolders);
    children.throwIfInterrupted();
    print("", ...queries.flatMap(queryLines), "");
    return verdictOf(queries, kills);
  }

  try {
    print(`Testing ${jobFile} with --seed ${seed}.`);
    const verdict = await test();
    print(verdict.text);
    holdsEvidence = verdict.kind === "different";
    process.exitCode = verdict.kind === "same" ? 0 : 1;
  } catch (error) {
    if (!(error instanceof Interrupted)) throw error;
    holdsEvidence = false;
    process.exitCode = 128 + constants.signals[error.signal];
  } finally {
    if (flags.keep || holdsEvidence) print(`The recording, outputs and logs are in ${scratch}.`);
    else await rm(scratch, { recursive: true, force: true, maxRetries: 3 });
  }
}
