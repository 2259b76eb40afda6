import { execFile } from "node:child_process";
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { homedir } from "node:os";
import path from "node:path";
import { promisify } from "node:util";

const KAFKA_VERSION = "4.4.0";
const CONFLUENT_KAFKA_VERSION = "2.12.2";
const CACHE = path.join(process.env.XDG_CACHE_HOME || path.join(homedir(), ".cache"), "onceward");

const DEBIAN_PACKAGES = {
  java: "default-jre-headless",
  keytool: "default-jre-headless",
  mvn: "maven",
  python3: "python3-venv",
};

const JARS = [
  ["org.apache.kafka", "kafka_2.13", KAFKA_VERSION],
  ["org.apache.kafka", "kafka-tools", KAFKA_VERSION],
  ["org.slf4j", "slf4j-simple", "1.7.36"],
];

/** Runs a program to its end and gives its output. */
export async function runProgram(program, args, input = "") {
  const running = promisify(execFile)(program, args, { maxBuffer: 2 ** 28 });
  running.child.stdin.on("error", () => undefined).end(input);
  try {
    return (await running).stdout;
  } catch (error) {
    const problem =
      error.code === "ENOENT"
        ? `Kafka's tests need "${program}". On Debian: apt-get install ${DEBIAN_PACKAGES[program]}`
        : `${program} failed:\n${`${error.stdout}${error.stderr}`.slice(-3000)}`;
    throw new Error(problem, { cause: error });
  }
}

/** The folder gets its name only once it is whole, so a broken or concurrent install is never mistaken for one. */
async function cached(name, install) {
  const folder = path.join(CACHE, name);
  if (existsSync(folder)) return folder;
  mkdirSync(CACHE, { recursive: true });
  const partial = mkdtempSync(`${folder}.partial-`);
  try {
    await install(partial);
    renameSync(partial, folder);
  } catch (error) {
    if (!existsSync(folder)) throw error;
  } finally {
    rmSync(partial, { recursive: true, force: true });
  }
  return folder;
}

function pomFor(jars) {
  const coordinates = ([group, artifact, version]) =>
    `<groupId>${group}</groupId><artifactId>${artifact}</artifactId><version>${version}</version>`;
  return `<project>
    <modelVersion>4.0.0</modelVersion>
    ${coordinates(["onceward", "test-kafka", "1"])}
    <dependencies>${jars.map((jar) => `<dependency>${coordinates(jar)}</dependency>`).join("\n")}</dependencies>
  </project>`;
}

/** Gives the class path of Kafka's server and tools. */
export async function installKafka() {
  const folder = await cached(`kafka-${KAFKA_VERSION}`, async (partial) => {
    await runProgram("java", ["-version"]);
    const pom = path.join(partial, "pom.xml");
    writeFileSync(pom, pomFor(JARS));
    await runProgram("mvn", ["-B", "-q", "-f", pom, "dependency:copy-dependencies", "-DoutputDirectory=lib"]);
  });
  return path.join(folder, "lib", "*");
}

/** Gives the path of a Python that has confluent-kafka, which wraps librdkafka. */
export async function installLibrdkafka() {
  const folder = await cached(`confluent-kafka-${CONFLUENT_KAFKA_VERSION}`, async (partial) => {
    await runProgram("python3", ["-m", "venv", partial]);
    const requirement = `confluent-kafka==${CONFLUENT_KAFKA_VERSION}`;
    await runProgram(path.join(partial, "bin", "python"), ["-m", "pip", "install", "--quiet", requirement]);
  });
  return path.join(folder, "bin", "python");
}
