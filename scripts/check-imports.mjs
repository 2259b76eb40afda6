// Holds the one-way direction of imports between the folders of src/.
import { readdirSync, readFileSync } from "node:fs";
import path from "node:path";
import typescript from "typescript";

// A folder may import from itself and from the folders after it.
const ORDER = [
  "cli",
  "index.ts",
  "monitor",
  "testing",
  "api",
  "sql",
  "analyzer",
  "driver",
  "sources",
  "sinks",
  "operators",
  "checkpoint",
  "plan",
  "formats",
  "wal",
  "state",
  "columns",
  "storage",
  "common",
];
const CONNECTOR_INTERFACES = ["sources/source.ts", "sinks/sink.ts"];

const root = process.argv[2] ?? "src";
const folderOf = (file) => file.split("/")[0];
const isConnector = (file) => ["sources", "sinks"].includes(folderOf(file)) && !CONNECTOR_INTERFACES.includes(file);

function objection(file, target) {
  if (ORDER.indexOf(folderOf(target)) < ORDER.indexOf(folderOf(file))) return "imports must point down the layers";
  if (folderOf(file) === "driver" && isConnector(target)) return "the driver knows connectors by interface only";
  if (folderOf(file) === "sources" && folderOf(target) === "sinks") return "sources and sinks stand apart";
  return undefined;
}

const problems = [];
const files = readdirSync(root, { recursive: true })
  .filter((file) => file.endsWith(".ts"))
  .map((file) => file.replaceAll(path.sep, "/"));

for (const file of files) {
  if (!ORDER.includes(folderOf(file))) problems.push(`${file}: its folder has no place in the layers`);
  const { importedFiles } = typescript.preProcessFile(readFileSync(path.join(root, file), "utf8"));
  for (const { fileName } of importedFiles.filter((entry) => entry.fileName.startsWith("."))) {
    const target = path.posix.join(path.posix.dirname(file), fileName).replace(/\.js$/, ".ts");
    const reason = objection(file, target);
    if (reason) problems.push(`${file} imports ${target}: ${reason}`);
  }
}

console.log(problems.length > 0 ? problems.join("\n") : `Imports point one way in ${files.length} files.`);
process.exitCode = problems.length > 0 ? 1 : 0;
