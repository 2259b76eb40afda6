import { existsSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import path from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { verdictOf } from "../../src/cli/chaos/report.js";
import { scratchFolder } from "../support/scratch.js";
import { sqlite } from "../support/sqlite.js";
import { onceward } from "../support/worker-process.js";

const EVENT = "id INT, user STRING, at TIMESTAMP";

/** Synthetic. Every 23rd event is an hour late. */
const events = (length) =>
  Array.from({ length }, (_, id) => ({
    id,
    user: `user-${id % 7}`,
    at: new Date(Date.UTC(2016, 0, 1, id % 23 === 22 ? 0 : 1, id)).toISOString(),
  }));

const jsonLines = (rows) => rows.map((row) => `${JSON.stringify(row)}\n`).join("");

/** A project whose job has this body, with a folder of its own for temporary files. */
function project(body, files = {}) {
  const [cwd, temporary] = [scratchFolder(), scratchFolder()];
  const job = `import * as fs from "node:fs";
    import { count, defineJob, expr, sinks, sources, window } from "onceward";
    const file = (path, schema = "${EVENT}") => sources.files({ path, format: "json", schema, settleTime: 0 });
    const job = defineJob("mine", async (job) => { ${body} });
    export default job;`;
  for (const [name, text] of Object.entries({ "job.mjs": job, "events.json": jsonLines(events(200)), ...files })) {
    writeFileSync(path.join(cwd, name), text);
  }
  function start(...args) {
    const command = onceward(args, { cwd, env: { TMPDIR: temporary } });
    onTestFinished(command.dispose);
    return command;
  }
  return {
    cwd,
    start,
    chaos: (...flags) => start("chaos", "job.mjs", ...flags).exited,
    scratchFolders: () =>
      readdirSync(temporary).flatMap((name) => (name.startsWith("onceward-") ? path.join(temporary, name) : [])),
  };
}

function snapshotOf(folder) {
  return readdirSync(folder, { recursive: true }).map((name) => {
    const { size, mtimeMs } = statSync(path.join(folder, name));
    return { name, size, mtimeMs };
  });
}

test("a deterministic job passes, whatever its operators make of time and batches", async () => {
  const { chaos, scratchFolders } = project(
    `const out = sinks.console();
    const stream = job.readStream("events", sources.http({ port: 1 })).parseJson("${EVENT}", { keep: ["timestamp"] });
    const timed = stream.withWatermark("at", "5 minutes", { idleTimeout: "15 seconds" });
    const others = job.readStream("others", file("events.json")).withWatermark("at", "1 minute");
    const names = job.read("names", file("names.json", "user STRING, name STRING"));
    const known = (await names.select("user").collect()).map((row) => row.user);

    timed.groupBy(window("at", "10 minutes")).count().writeStream("windows", out, { trigger: "25 seconds" });
    stream.groupBy("user").count().writeStream("totals", out, { outputMode: "update" });
    stream.groupBy("user").count().orderBy("user").limit(3).writeStream("top", out, { outputMode: "complete" });
    timed.dropDuplicatesWithinWatermark(["user"]).join(names, ["user"]).filter((row) => known.includes(row.user))
      .selectExpr("*", "current_timestamp() AS now", "CAST('NaN' AS DOUBLE) AS nan", "map(id, array(CAST(user AS BINARY))) AS nested")
      .writeStream("named", out);
    timed.as("a").join(others.as("b"), expr("a.user = b.user AND b.at BETWEEN a.at AND a.at + INTERVAL 8 MINUTES"), "left")
      .selectExpr("a.id", "b.id AS other").writeStream("pairs", out);
    stream.groupBy("user").transformWithState({
      state: "calls INT", output: "user STRING, calls INT, at TIMESTAMP", ttl: "35 seconds",
      onRows(key, rows, state) {
        state.value = { calls: (state.value?.calls ?? 0) + 1 };
        if (state.timers.length === 0) state.setTimer("processing-time", state.processingTime.getTime() + 25_000);
      },
      onTimer: (key, timer, state) => [{ ...key, calls: state.value?.calls, at: timer.time }],
    }).writeStream("timers", out);
    job.read("history", file("events.json")).groupBy("user").count().write("batch", out);`,
    {
      "sample.txt": `${jsonLines(events(200))}not json\n`,
      "names.json": jsonLines(events(5).map(({ user, id }) => ({ user, name: `Name ${id}` }))),
    },
  );
  const { code, stdout, logs } = await chaos("--input", "events=sample.txt", "--kills", "4", "--seed", "1", "--keep");
  expect({ logs, verdict: stdout.match(/^[A-Z ]+:/m)?.[0], code }, stdout).toEqual({
    logs: [],
    verdict: "PASSED:",
    code: 0,
  });
  expect(stdout).toContain("--seed 1.");
  expect(stdout).toMatch(/with 4 kills: [1-9] with records in flight, [1-9] in recovery/);
  expect(stdout.match(/: the same, with [1-9]/g)).toHaveLength(7);
  expect(stdout).toMatch(/"windows": the same, with \d+ rows and [2-9] dead letters/);
  expect(stdout).toContain('"totals": the same, with 7 rows and 1 dead letter in');
  expect(stdout).toContain('"top": the same, with 3 rows');

  const [scratch] = scratchFolders();
  const totals = Array.from({ length: 7 }, (_, user) => ({ content: `"user-${user}"\t${user < 4 ? 29 : 28}` }));
  for (const query of ["totals", "batch"]) {
    expect(sqlite(`${scratch}/killed/out/${query}.db`, "SELECT content FROM output ORDER BY 1")).toEqual(totals);
  }
  expect(readFileSync(`${scratch}/killed.log`, "utf8")).toContain("Rebuilding the working state");
});

test("chance, a closure's counter and unsteady failures are reported, and a seed repeats the kills", async () => {
  const { chaos, scratchFolders } = project(
    `const stream = job.readStream("events", file("events.json"));
    let seen = 0;
    stream.map(({ id }) => ({ id, note: "\\u009b2J", luck: Math.random() }), "id INT, note STRING, luck DOUBLE")
      .writeStream("random", sinks.console());
    stream.map(({ id }) => ({ id, seen: ++seen }), "id INT, seen INT").writeStream("counter", sinks.console());
    stream.filter(({ id }) => { if (id === 9) throw new Error("at " + Date.now()); return true; })
      .writeStream("failing", sinks.console());
    stream.map((row) => row).writeStream("steady", sinks.console());`,
  );
  const runs = await Promise.all([1, 2].map(() => chaos("--kills", "1", "--seed", "5")));
  const sectionsOf = ({ stdout }) => stdout.split(/^(?=Query |FAILED)/m).slice(1);
  const [random, counter, failing, steady, verdict] = sectionsOf(runs[0]);

  expect(runs.map((run) => run.code)).toEqual([1, 1]);
  expect(random).toContain("Rows: 200 undisturbed, 200 with kills (200 missing, 200 new).\n  They differ in: luck.");
  expect(random).toMatch(/undisturbed: id=(\d+) note="\\u009b2J" luck=.*\n +with kills: +id=\1 note/);
  expect(random).toContain("Possible cause: your map function, which calls Math.random().");
  expect(counter).toMatch(/"counter": DIFFERENT[^]*They differ in: seen\.[^]*Possible cause: your map function\./);
  expect(failing).toMatch(/DIFFERENT.\n {2}Dead letters: 1 undisturbed, 1 with kills.*\n {2}They differ in: reason\./);
  expect(steady).toContain('"steady": the same, with 200 rows');
  expect(verdict).toMatch(/^FAILED/);
  expect(scratchFolders().filter((folder) => verdict.includes(folder))).toHaveLength(1);

  // A kill that is one write off can fall on the other side of a result.
  const restartsAt = (run) => 200 - Number(/\((\d+) missing/.exec(sectionsOf(run)[1])[1]);
  expect(Math.abs(restartsAt(runs[0]) - restartsAt(runs[1]))).toBeLessThanOrEqual(10);
});

test("the job's sinks, checkpoint and input are left alone, also by its own connectors and show()", async () => {
  const { cwd, start, chaos, scratchFolders } = project(
    `const touch = (name) => void fs.appendFileSync(name, "x");
    const own = (source) => ({ ...source, async open(context) {
      const receiver = await source.open(context);
      return { run: () => receiver.run(), close: () => receiver.close(), committed: async () => touch("committed") };
    } });
    await job.read("shown", own(file("events.json"))).show(1);
    const stream = job.readStream("events", own(file("in")));
    stream.writeStream("files", sinks.files({ path: "out/events", format: "json" }));
    stream.writeStream("table", sinks.sqlite({ path: "out/events.db", table: "events" }));
    stream.writeStream("handler", sinks.foreachBatch(() => touch("handled")));
    stream.writeStream("own", { ...sinks.console(), open: (context) => (touch("opened"), sinks.console().open(context)) });`,
  );
  mkdirSync(`${cwd}/in`);
  writeFileSync(`${cwd}/in/first.json`, jsonLines(events(30)));
  await start("run", "job.mjs", "--available-now", "--threads", "0").succeeded();
  expect(readdirSync(cwd)).toEqual(expect.arrayContaining([".onceward", "out", "committed", "handled", "opened"]));
  writeFileSync(`${cwd}/in/second.json`, jsonLines(events(30)));

  const before = snapshotOf(cwd);
  const { code, stdout } = await chaos("--kills", "1", "--max-records", "45");
  expect(code, stdout).toBe(0);
  expect(stdout).toContain('Recorded 45 records of "events". It holds more');
  expect(stdout.match(/the same, with 45 rows/g)).toHaveLength(4);
  expect(snapshotOf(cwd)).toEqual(before);
  expect(scratchFolders()).toEqual([]);
});

const copying = (source, options = "{}") =>
  `job.readStream("in", ${source}).writeStream("out", sinks.console(), ${options});`;
const copy = copying('file("events.json")');

test.each([
  ["a live source", copying("sources.http({ port: 1 })"), [], /"in" \(http\) cannot be read twice.* --input in=FILE/],
  ["a sample for no source", copy, ["--input", "inn=events.json"], /no source "inn". Did you mean "in"/],
  ["a missing sample", copy, ["--input", "in=nothing.json"], /there is no file .*nothing.json/],
  ["no kills", copy, ["--kills", "0"], /--kills is 0/],
  ["an empty input", copy, ["--input", "in=empty.json"], /"out" cannot be tested: there are no records in "in"/],
  ["a job that exits", "console.error('no licence'); process.exit(3);", [], /exit code 3. It last wrote: no licence/],
  [
    "a job that starts itself",
    `${copy} await defineJob("inner", (job) => { ${copy} }).start();`,
    [],
    /"inner" is started by its own code/,
  ],
  [
    "a source that deletes its input",
    copying('{ ...file("events.json"), open: (context) => context.disk.remove("events.json") }'),
    [],
    /A source tried to change events.json/,
  ],
  [
    "a job that fails",
    copying('file("bad.json")', '{ onError: "fail" }'),
    [],
    /^Query "out" cannot use the record at .*bad.json.*"line":3.*\(decode\)/,
  ],
])("%s is refused with the reason", async (_, body, flags, reason) => {
  const files = { "empty.json": "", "bad.json": jsonLines([{ id: 1 }, { id: 2 }, { id: "three" }]) };
  const { cwd, chaos, scratchFolders } = project(body, files);
  const before = snapshotOf(cwd);
  const { code, stdout, logs } = await chaos(...flags);
  expect(code).toBe(1);
  expect(logs.at(-1).message).toMatch(reason);
  expect(stdout).not.toContain("PASSED");
  expect(snapshotOf(cwd)).toEqual(before);
  expect(scratchFolders()).toEqual([]);
});

test("a job that writes no rows does not pass", async () => {
  const { chaos } = project(copying('file("events.json")').replace(".writeStream", '.filter("id < 0").writeStream'));
  const { code, stdout } = await chaos("--kills", "1", "--max-records", "3");
  expect(code).toBe(1);
  expect(stdout).toContain("NOT TESTED: the job wrote no rows.");
});

test("equal outputs pass only if a kill landed while records were in flight", () => {
  const same = { counts: [5, 5], unmatched: [0, 0] };
  const verdictAfter = (...moments) => {
    const kills = moments.map((moment) => ({ moment }));
    return verdictOf([{ rows: same, deadLetters: same }], kills).kind;
  };
  expect(verdictAfter()).toBe("untested");
  expect(verdictAfter("start", "between")).toBe("untested");
  expect(verdictAfter("start", "batch")).toBe("same");
});

test("Ctrl-C ends even a child that is stuck, and removes the scratch folder", async () => {
  const stuck =
    '.map(() => { fs.writeFileSync("pid.new", `${process.pid}`); fs.renameSync("pid.new", "pid"); for (;;); })';
  const { cwd, start, scratchFolders } = project(copy.replace(".writeStream", `${stuck}.writeStream`));
  const command = start("chaos", "job.mjs");
  await vi.waitUntil(() => existsSync(`${cwd}/pid`), { timeout: 120_000 });
  const childPid = Number(readFileSync(`${cwd}/pid`, "utf8"));

  process.kill(command.pid, "SIGINT");
  expect((await command.exited).code).toBe(130);
  // Should the child still be there, this ends it too.
  expect(() => process.kill(childPid, "SIGKILL")).toThrow(/ESRCH/);
  expect(scratchFolders()).toEqual([]);
});
