// Loaded into a worker with `node --import`. It obeys orders: one in CHAOS_ORDER, and more as lines on standard input.
import { createInterface } from "node:readline";
import { pathToFileURL } from "node:url";
import threads from "node:worker_threads";
import Database from "better-sqlite3";
import { Level } from "level";
import { RUNNING_STEPS, STARTING_STEPS } from "./steps.mjs";

let trap;
let isThreadDoomed = false;
let clockOffsetMs = 0;

const ORDERS = {
  signalAt({ step, nth, signal }) {
    trap = { step, signal, left: nth, matches: RUNNING_STEPS[step] ?? STARTING_STEPS[step].matches };
  },
  endThread: () => (isThreadDoomed = true),
  setClock: ({ offsetMs }) => (clockOffsetMs = offsetMs),
};

function obey(line) {
  const order = JSON.parse(line);
  ORDERS[order.kind](order);
}

function report(call, target, from) {
  if (!trap?.matches({ call, target: String(target), from: String(from) }) || --trap.left > 0) return;
  const { step, signal } = trap;
  trap = undefined;
  process.stderr.write(`${JSON.stringify({ message: `${signal} at ${step}: ${target}`, step })}\n`);
  process.kill(process.pid, signal);
}

/** Calls `after` with the result and the arguments, before the caller hears of the result. */
function follow(owner, method, after) {
  const original = owner[method];
  owner[method] = async function (...args) {
    const result = await original.apply(this, args);
    after(result, ...args);
    return result;
  };
}

async function watchFiles() {
  // From the build that the worker runs, which may have a planted defect.
  const { directFs: fs } = await import(new URL("../storage/direct-fs.js", pathToFileURL(process.argv[1])));
  follow(fs, "open", (handle, file) => {
    follow(handle, "writev", () => report("write", file));
    follow(handle, "datasync", () => report("sync", file));
  });
  for (const method of ["link", "rename"]) follow(fs, method, (_, from, to) => report("place", to, from));
  follow(fs, "rm", (_, file) => report("remove", file));
}

function watchSqlite() {
  const { exec, prepare } = Database.prototype;
  const written = new WeakMap();
  Database.prototype.prepare = function (sql) {
    const statement = prepare.call(this, sql);
    const table = /^\s*(?:INSERT|REPLACE).*? INTO "?(\w+)/.exec(sql)?.[1];
    if (!table) return statement;
    const { run } = statement;
    statement.run = (...values) => {
      // A batch's rows come before its marker.
      if (!written.has(this)) written.set(this, table);
      return run.apply(statement, values);
    };
    return statement;
  };
  Database.prototype.exec = function (sql) {
    const table = sql.startsWith("COMMIT") && written.get(this);
    if (/^(BEGIN|COMMIT)/.test(sql)) written.delete(this);
    if (table) report("before-commit", table);
    exec.call(this, sql);
    if (table) report("commit", table);
    return this;
  };
}

function watchLevel() {
  const { batch } = Level.prototype;
  Level.prototype.batch = function () {
    const chained = batch.call(this);
    follow(chained, "_write", () => report("level", this.location));
    return chained;
  };
}

function watchThreads() {
  const { postMessage } = threads.Worker.prototype;
  threads.Worker.prototype.postMessage = function (...args) {
    postMessage.apply(this, args);
    // It has just been given a task.
    if (isThreadDoomed) setImmediate(() => this.terminate());
    isThreadDoomed = false;
  };
}

function bendClock() {
  const trueNow = Date.now;
  Date.now = () => trueNow() + clockOffsetMs;
  globalThis.Date = new Proxy(Date, {
    construct: (target, args, made) => Reflect.construct(target, args.length > 0 ? args : [Date.now()], made),
  });
}

if (threads.isMainThread) {
  for (const install of [watchFiles, watchSqlite, watchLevel, watchThreads, bendClock]) await install();
  if (process.env.CHAOS_ORDER) obey(process.env.CHAOS_ORDER);
  // Input closes when the harness is gone, however it went.
  createInterface({ input: process.stdin })
    .on("line", obey)
    .on("close", () => process.kill(process.pid, "SIGKILL"));
}
