import path from "node:path";
import { installJars, installPythonPackage } from "./install.js";

const KAFKA_VERSION = "4.4.0";
const CONFLUENT_KAFKA_VERSION = "2.12.2";

const JARS = [
  ["org.apache.kafka", "kafka_2.13", KAFKA_VERSION],
  ["org.apache.kafka", "kafka-tools", KAFKA_VERSION],
  ["org.slf4j", "slf4j-simple", "1.7.36"],
];

/** Gives the class path of Kafka's server and tools. */
export async function installKafka() {
  return path.join(await installJars(`kafka-${KAFKA_VERSION}`, JARS), "*");
}

/** Gives the path of a Python that has confluent-kafka, which wraps librdkafka. */
export function installLibrdkafka() {
  return installPythonPackage("confluent-kafka", CONFLUENT_KAFKA_VERSION);
}
