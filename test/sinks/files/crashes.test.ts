import { createHash } from "node:crypto";
import { writeFileSync } from "node:fs";
import path from "node:path";
import { describe, expect, it } from "vitest";
import { duckdb } from "../../support/duckdb.js";
import { scratchFolder } from "../../support/scratch.js";
import { Crash, CrashingDisk } from "./crashing-disk.js";
import { isDataFile, openSink, range, tableOfIds } from "./harness.js";

const OPTIONS = { path: "/out", partitionBy: "key" };
const BATCHES = 2;

/** Each epoch gives a batch other rows, as a function that is not deterministic would. */
const idsOf = (batch, epoch) => range(0, 4 + epoch).map((row) => 1000 * batch + 100 * epoch + row);

const encodedParts = new Map();

/** Hundreds of runs stage the same rows, so they are encoded once. */
async function partsOf(ids, encoder) {
  if (!encodedParts.has(ids[0])) {
    const encoded = [ids.slice(0, 3), ids.slice(3)].map(async (some) => (await encoder.encode(tableOfIds(some))).part);
    encodedParts.set(ids[0], await Promise.all(encoded));
  }
  return encodedParts.get(ids[0]);
}

/** A job's disk and result records, and the files that a glob has shown after each of its runs. */
class Job {
  disk = new CrashingDisk();
  results = [];
  sightings = [];
  epoch = 0;

  /** Returns whether it crashed. */
  async run(crashAt) {
    try {
      await this.recoverAndWrite(++this.epoch, this.disk.process(crashAt));
      return false;
    } catch (error) {
      if (error instanceof Crash) return true;
      throw error;
    }
  }

  async recoverAndWrite(epoch, disk) {
    const sink = await openSink(OPTIONS, { disk, epoch });
    expect((await sink.markers.read()).emptied).toBe(false);
    const marker = await (await sink.claim()).marker();
    if (marker.batch < this.results.length) await sink.commit(this.results.at(-1).batch);
    await sink.staging.sweep();
    for (let number = this.results.length + 1; number <= BATCHES; number++) {
      const ids = idsOf(number, epoch);
      const batch = await sink.stageParts(number, await partsOf(ids, sink.encoder));
      this.results.push({ batch, ids });
      await sink.commit(batch);
    }
  }

  look() {
    const visible = [...this.disk.files].filter(([name]) => isDataFile(name));
    this.sightings.push(new Map(visible.map(([name, file]) => [name, file.bytes])));
  }
}

const hashOf = (bytes) => createHash("sha1").update(bytes).digest("hex");

/** DuckDB reads every file that was ever seen, so a partial one fails here. */
async function idsByContents(jobs) {
  const folder = scratchFolder();
  const seen = jobs.flatMap((job) => job.sightings).flatMap((files) => [...files.values()]);
  for (const [hash, bytes] of new Map(seen.map((bytes) => [hashOf(bytes), bytes]))) {
    writeFileSync(path.join(folder, hash), bytes);
  }
  const rows = await duckdb(
    `SELECT parse_filename(filename) AS hash, list(id) AS ids FROM read_parquet('${folder}/*', filename = true) GROUP BY 1`,
  );
  return new Map(rows.map(({ hash, ids }) => [hash, ids]));
}

async function expectExactlyOnce(jobs) {
  const idsByHash = await idsByContents(jobs);
  for (const [index, job] of jobs.entries()) {
    const final = job.sightings.at(-1);
    const ids = [...final.values()].flatMap((bytes) => idsByHash.get(hashOf(bytes)));
    expect(ids.sort(), `case ${index}`).toEqual(job.results.flatMap((result) => result.ids));
    expect(job.results).toHaveLength(BATCHES);
    const changed = job.sightings.flatMap((files) => [...files]).filter(([name, bytes]) => final.get(name) !== bytes);
    expect(changed, `case ${index}`).toEqual([]);
  }
}

function seededCoin(seed) {
  return () => createHash("sha1").update(String(seed++)).digest()[0] < 128;
}

const AFTERMATHS = {
  "a kill": () => undefined,
  "a power cut that loses all unsynced names": (disk) => disk.cutPower(() => false),
  "a power cut that loses some": (disk, seed) => disk.cutPower(seededCoin(100 * seed)),
};

describe("the file sink", () => {
  it.each(Object.keys(AFTERMATHS))("stores each row once after %s at every disk operation", async (aftermath) => {
    const jobs = [];
    for (let crashAt = 0, crashed = true; crashed; crashAt++) {
      const job = new Job();
      crashed = await job.run(crashAt);
      job.look();
      AFTERMATHS[aftermath](job.disk, crashAt);
      job.look();
      await job.run();
      const bookkeeping = [...job.disk.files.keys()].filter((name) => !isDataFile(name));
      expect(bookkeeping).toEqual([expect.stringMatching(/\.manifest$/)]);
      job.disk.cutPower(() => false);
      job.look();
      jobs.push(job);
    }
    expect(jobs.length).toBeGreaterThan(100);
    await expectExactlyOnce(jobs);
  });

  it("stores each row once when the power fails at every operation of a recovery from a kill", async () => {
    const hasManifestOfBatch = (job) => [...job.disk.files].some(([name, { bytes }]) => isPicking(name, bytes));
    const isPicking = (name, bytes) => name.endsWith(".manifest") && bytes.includes(".staged");
    const moments = [(job) => job.results.length > 0, hasManifestOfBatch, (job) => job.sightings[0].size > 0];
    const killedAt = async (killAt) => {
      const job = new Job();
      await job.run(killAt);
      job.look();
      return job;
    };

    const jobs = [];
    let killAt = 0;
    for (const hasCome of moments) {
      while (!hasCome(await killedAt(killAt))) killAt++;
      for (let crashAt = 0, isRecovering = true; isRecovering; crashAt++) {
        const job = await killedAt(killAt);
        await job.run(crashAt);
        isRecovering = job.results.length === 1;
        job.look();
        job.disk.cutPower(seededCoin(100 * crashAt));
        job.look();
        await job.run();
        job.look();
        jobs.push(job);
      }
    }
    await expectExactlyOnce(jobs);
  });
});
