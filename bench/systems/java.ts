import { hash } from "node:crypto";
import { cpSync, readFileSync } from "node:fs";
import path from "node:path";
import { filesUnder } from "../../test/support/files.js";
import { cached, runProgram } from "../../test/support/install.js";

/** Gives a jar of a folder's Java files and resources, compiled once for each version of them. */
export async function buildJar(name, folder, classPath) {
  const version = hash("md5", [classPath, ...filesUnder(folder).map((file) => readFileSync(file))].join()).slice(0, 12);
  const built = await cached(`${name}-${version}`, async (partial) => {
    const classes = path.join(partial, "classes");
    cpSync(folder, classes, { recursive: true });
    await runProgram("javac", ["-proc:none", "-cp", classPath, "-d", classes, ...filesUnder(folder, /\.java$/)]);
    await runProgram("jar", ["--create", "--file", path.join(partial, "runner.jar"), "-C", classes, "."]);
  });
  return path.join(built, "runner.jar");
}

/** A job's SQL, with each `${NAME}` filled in. */
export function readSql(file, values) {
  return readFileSync(file, "utf8").replace(/\$\{(\w+)\}/g, (_, name) => values[name]);
}
