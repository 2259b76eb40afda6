import { writeFileSync } from "node:fs";
import path from "node:path";
import { cached, installPythonPackage, runProgram } from "./install.js";

const KAFKA_VERSION = "4.4.0";
const CONFLUENT_KAFKA_VERSION = "2.12.2";

const JARS = [
  ["org.apache.kafka", "kafka_2.13", KAFKA_VERSION],
  ["org.apache.kafka", "kafka-tools", KAFKA_VERSION],
  ["org.slf4j", "slf4j-simple", "1.7.36"],
];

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
export function installLibrdkafka() {
  return installPythonPackage("confluent-kafka", CONFLUENT_KAFKA_VERSION);
}
