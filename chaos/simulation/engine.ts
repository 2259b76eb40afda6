import { createRequire } from "node:module";
import path from "node:path";
import { patchedBuild } from "../defects/patched-build.js";

const MODULES = [
  "api/job.js",
  "checkpoint/dead-letters.js",
  "columns/values.js",
  "common/byte-range.js",
  "formats/parquet/write/parquet-writers.js",
  "index.js",
  "sinks/markers.js",
  "sources/http/intake.js",
  "sources/http/replies.js",
  "state/changes.js",
  "state/key-value.js",
  "storage/node-disk.js",
  "storage/open-store.js",
];

/** Loaded on use by the product. Time must not pass in a simulated run while a real file is read. */
const LAZY_MODULES = ["sources/files/file-receiver.js", "sources/files/file-reader.js", "sources/files/text-reader.js"];

/** Shrinks the sizes that only large jobs would reach, so that parts get files of their own and state has many runs. */
const SMALL_SIZES = [
  { file: "checkpoint/batch-log.js", find: "INLINE_BYTES = 2 ** 20", put: "INLINE_BYTES = 300" },
  { file: "checkpoint/state-runs.js", find: "FILE_BYTES = 2 ** 19", put: "FILE_BYTES = 300" },
  { file: "checkpoint/state-runs.js", find: "SORT_BYTES = 2 * 2 ** 20", put: "SORT_BYTES = 600" },
  { file: "checkpoint/state-runs.js", find: "SMALL_RUN_BYTES = 64 * 2 ** 10", put: "SMALL_RUN_BYTES = 50" },
  { file: "state/state-store.js", find: "REPLAY_BYTES = 2 ** 20", put: "REPLAY_BYTES = 300" },
  { file: "state/stored-state.js", find: "SLICE_BYTES = 2 ** 20", put: "SLICE_BYTES = 100" },
  { file: "sinks/files/file-writer.js", find: "ROW_GROUP_BYTES = 16 * 2 ** 20", put: "ROW_GROUP_BYTES = 300" },
  { file: "sinks/files/file-writer.js", find: "TEXT_PIECE_BYTES = 2 * 2 ** 20", put: "TEXT_PIECE_BYTES = 300" },
  { file: "checkpoint/state-runs.js", find: "MOST_UNMERGED_RUNS = 16", put: "MOST_UNMERGED_RUNS = 4" },
  { file: "storage/temporary-files.js", find: "LEAST_RECYCLED = 50", put: "LEAST_RECYCLED = 2" },
  { file: "state/expiry-queue.js", find: "BUNDLE_BYTES = 8 * 2 ** 10", put: "BUNDLE_BYTES = 100" },
];

async function load(patches) {
  const dist = patchedBuild(patches);
  // Node's own loader, since the product imports its readers and encoders through that.
  const require = createRequire(path.join(dist, "index.js"));
  LAZY_MODULES.forEach((file) => require(`./${file}`));
  const engine = Object.assign({}, ...MODULES.map((file) => require(`./${file}`)));
  await engine.loadParquetWriter("builtin", "none");
  return engine;
}

/** The built product, with any defect planted in it: as it is, and with small sizes. */
export async function loadEngines(patches = []) {
  return { usual: await load(patches), small: await load([...patches, ...SMALL_SIZES]) };
}
