import path from "node:path/posix";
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
    const frameStart = Math.max(bytes.lastIndexOf("OWFR"), 0);
    return { changed: bytes.subarray(0, dice.pick([0, frameStart, dice.below(bytes.length), bytes.length - 1])) };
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
  const doubtful = world.load.parcels.filter((parcel) => !parcel.key && group.includes(parcel.body));
  world.holds.add(() => {
    if (isKept() && isReported()) for (const parcel of doubtful) parcel.fate = "unknown";
    return false;
  });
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
    if (medium.find(target) === damaged) medium.place(target, original);
    world.explains = () => false;
    return true;
  };
  return true;
};

/** Backs up every sink now, and restores one of them after so many operations, under the running job or after a crash. */
export const restoreSink = (operations) => (world) => {
  const { medium, tables, scenario, faultDice, reader } = world;
  const query = faultDice.pick(scenario.queries);
  const folder = `/out/${query}`;
  const read = () => tables[query]?.contents ?? medium.files(folder).map(([target, file]) => [target, file.bytes]);
  function write(contents) {
    if (tables[query]) return void (tables[query].contents = contents);
    medium.place(folder, undefined);
    for (const [target, bytes] of contents) medium.place(target, bytes);
  }
  const backup = read();

  world.afterOperations(operations, (operation) => {
    const isCrashed = faultDice.chance(0.5) && crash(world, operation);
    world.count("sinks restored from a backup");
    write(backup);
    // The user has taken rows away, and those that are written again may be refused this time.
    reader.isExcused = (target) => target.startsWith(folder) || target.includes(".sink.");
    const lives = world.workers.length;
    world.holds.add(() => world.workers.length === lives);
    world.explains = (error) => {
      const destination = tables[query]?.destination ?? folder;
      if (!error.code || !error.message.includes(destination)) return false;
      // Files that go from under a worker can stop it in other ways. The next start must then judge the output.
      if (error.code !== "OUTPUT_MISSING") return !isCrashed && world.workers.length === lives;
      world.count("stops that named the restored sink");
      world.abandon();
      return true;
    };
    return isCrashed;
  });
  return false;
};
