import path from "node:path/posix";
import { isDeepStrictEqual } from "node:util";
import { diceFor } from "./dice.js";
import { crash } from "./faults.js";

const DAMAGES = {
  flip(bytes, dice) {
    // Most of a WAL segment is reserved space.
    const used = dice.chance(0.9) ? bytes.findLastIndex((byte) => byte !== 0) + 1 : bytes.length;
    const [changed, at] = [Buffer.from(bytes), dice.below(used)];
    changed[at] ^= 1 << dice.below(8);
    return { changed, at };
  },
  truncate(bytes, dice) {
    const frameStarts = [bytes.indexOf("OWFR"), bytes.lastIndexOf("OWFR")].filter((at) => at > 0);
    const sizes = [0, dice.below(bytes.length), bytes.length - 1, ...frameStarts, ...frameStarts];
    return { changed: bytes.subarray(0, dice.pick(sizes)) };
  },
  delete: () => ({ changed: undefined }),
};

export const DAMAGE_KINDS = Object.keys(DAMAGES);

const isDeadLetters = (target) => target.includes("/dead-letters/");

/** The files that the job answers for. Published rows are their reader's, and Level has faults of its own. */
function storedFiles(medium) {
  const all = ["/checkpoint", "/data/wal", "/out"].flatMap((folder) => medium.files(folder));
  const isOwn = (target) => !target.startsWith("/out") || target.includes("/_onceward/");
  return all.filter(([target, file]) => isOwn(target) && file.bytes.length > 0);
}

/** The one loss that is allowed: it looks like a torn write, so it must be kept and reported. */
function excuseLastSyncGroup(world, target, file) {
  const group = file.bytes.subarray(file.lastSyncedWriteAt);
  const isKept = () => world.medium.files("/data/wal").some(([name]) => name.startsWith(target) && name !== target);
  const isReported = () => world.warnings.some((warning) => warning.includes(target));
  world.mayHaveLost = (parcel) => group.includes(parcel.body) && isKept() && isReported();
}

/** Crashes, and damages one stored file. If the job stops and names it, it is put back, and all must then be well. */
export const damageFile = (kind, index) => (world, operation) => {
  const { medium, faultDice } = world;
  // The crash is the same whichever file is damaged after it.
  world.faultDice = diceFor(`crash ${world.seed} ${world.operations}`);
  crash(world, operation);
  world.faultDice = faultDice;
  const files = storedFiles(medium);
  world.storedFiles = files.map(([target]) => target);
  if (index >= files.length) return true;
  const [target, file] = files[index];
  // Users delete dead letters once they have dealt with them.
  if (kind === "delete" && isDeadLetters(target)) return true;

  const { changed, at } = DAMAGES[kind](file.bytes, faultDice);
  world.count(`files damaged: ${kind}`);
  world.note(`${target}${at === undefined ? "" : ` at byte ${at}`}`);
  if (target.endsWith(".wal") && at >= file.lastSyncedWriteAt) excuseLastSyncGroup(world, target, file);
  const original = file.bytes;
  medium.place(target, changed);
  const damaged = medium.find(target);

  // Nothing can know the name of a file that is gone without a trace, so its folder will do.
  const name = kind === "delete" ? path.dirname(target) : target;
  world.explains = (error) => {
    if (!error.code || !error.message.includes(name)) return false;
    world.count("stops that named the damaged file");
    // A start may have given a lost manifest's number to its claim. Restoring replaces that.
    if (medium.find(target) === damaged || target.endsWith(".manifest")) medium.place(target, original);
    world.explains = () => false;
    return true;
  };
  return true;
};

/** A sink's contents can be copied, and then restored in place of what is there, or put back over it. */
function sinkOf({ tables, medium }, query) {
  const [table, folder] = [tables[query], `/out/${query}`];
  if (table) {
    const putBack = (contents) => (table.contents = contents);
    return {
      name: table.destination,
      copy: () => table.contents,
      held: () => table.contents,
      restore: putBack,
      putBack,
    };
  }
  const place = (files) => files.forEach(([target, { bytes }]) => medium.place(target, bytes));
  let restored = [];
  return {
    name: folder,
    copy: () => medium.files(folder).map(([target, { bytes }]) => [target, { bytes }]),
    // The files themselves, since a worker goes on writing those that it has open.
    held: () => medium.files(folder),
    restore(files) {
      medium.place(folder, undefined);
      place((restored = files));
    },
    putBack(files) {
      for (const [target] of restored) medium.place(target, undefined);
      place(files);
    },
  };
}

/**
 * Backs up a sink now, and restores it within so many operations, under the running job or after a crash. If the job
 * stops and names it, the newer contents are put back, and all must then be well.
 */
export const restoreSink = (mostOperations, query) => (world) => {
  const { scenario, faultDice, reader } = world;
  const sink = sinkOf(world, query ?? faultDice.pick(scenario.queries));
  const backup = sink.copy();

  world.afterOperations(faultDice.below(mostOperations), (operation) => {
    const isCrashed = faultDice.chance(0.5) && crash(world, operation);
    if (isDeepStrictEqual(backup, sink.copy())) return isCrashed;
    world.count("sinks restored from a backup");
    const newer = sink.held();
    sink.restore(backup);
    // The user has taken rows away, and those that are written again may be refused this time.
    reader.isExcused = (target) => target.startsWith(sink.name) || target.includes(".sink.");
    const lives = world.workers.length;
    world.holds.add(() => world.workers.length === lives);
    world.explains = (error) => {
      if (!error.code || !error.message.includes(sink.name)) return false;
      // Files that go from under a worker can stop it in other ways. The next start must then judge the output.
      if (!error.code.startsWith("OUTPUT_")) return !isCrashed && world.workers.length === lives;
      world.count("stops that named the restored sink");
      sink.putBack(newer);
      world.explains = () => false;
      return true;
    };
    return isCrashed;
  });
  return false;
};
