import { spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import path from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { runProgram } from "./install.js";
import { installKafka } from "./kafka-install.js";

const START_TIMEOUT_MS = 180_000;
const SHORT_LIVED_JVM = ["-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC"];
const SCRAM_MECHANISMS = ["SCRAM-SHA-256", "SCRAM-SHA-512"];

// Sends the broker each signal named on standard input, and kills it when that closes. The kernel closes it however
// this process ends, so that even SIGKILL leaves no broker behind.
const SUPERVISOR = `
  exec 3<&0
  "$@" >"$BROKER_LOG" 2>&1 &
  broker=$!
  (trap '' HUP TERM; while read -r signal <&3; do kill -s "$signal" $broker; done; kill -s KILL $broker) &
  watcher=$!
  wait $broker
  kill -s KILL $watcher`;

async function freePorts(count) {
  const servers = Array.from({ length: count }, () => createServer().listen(0, "127.0.0.1"));
  await Promise.all(servers.map((server) => once(server, "listening")));
  const ports = servers.map((server) => server.address().port);
  await Promise.all(servers.map((server) => once(server.close(), "close")));
  return ports;
}

class BrokerProcess {
  constructor(javaArgs, logFile, dataFolder) {
    this.dataFolder = dataFolder;
    this.javaArgs = javaArgs;
    this.logFile = logFile;
  }

  async start() {
    if (this.supervisor) return;
    writeFileSync(this.logFile, "");
    const env = { ...process.env, BROKER_LOG: this.logFile };
    const args = ["-c", SUPERVISOR, "sh", "java", ...this.javaArgs];
    this.supervisor = spawn("sh", args, { env, stdio: ["pipe", "ignore", "ignore"] });
    this.supervisor.stdin.on("error", () => undefined);
    this.exited = once(this.supervisor, "exit").then(() => (this.supervisor = undefined));
    const deadlineMs = Date.now() + START_TIMEOUT_MS;
    for (let log = ""; !log.includes("Kafka Server started"); log = readFileSync(this.logFile, "utf8")) {
      if (!this.supervisor || Date.now() > deadlineMs) throw new Error(`Kafka did not start:\n${log.slice(-3000)}`);
      await delay(200);
    }
  }

  /** "TERM" lets the broker hand over its partitions first. */
  async kill(signal = "KILL") {
    this.supervisor?.stdin.write(`${signal}\n`);
    await this.exited;
  }
}

/** A certificate for 127.0.0.1, one user, and the settings that make a broker use them. */
async function makeSecurity(folder) {
  const user = { username: "onceward", password: randomBytes(12).toString("hex") };
  const keystore = path.join(folder, "keystore.p12");
  const store = ["-alias", "broker", "-keystore", keystore, "-storepass", user.password];
  const subject = ["-dname", "CN=127.0.0.1", "-ext", "san=ip:127.0.0.1"];
  await runProgram("keytool", ["-genkeypair", "-keyalg", "EC", ...subject, ...store]);
  const module = (name, options = "") => `org.apache.kafka.common.security.${name} required ${options};`;
  const jaas = (mechanism) => `listener.name.sasl_ssl.${mechanism.toLowerCase()}.sasl.jaas.config`;
  return {
    user,
    ca: await runProgram("keytool", ["-exportcert", "-rfc", ...store]),
    formatArgs: SCRAM_MECHANISMS.map((name) => `--add-scram=${name}=[name=${user.username},password=${user.password}]`),
    settings: {
      "ssl.keystore.type": "PKCS12",
      "ssl.keystore.location": keystore,
      "ssl.keystore.password": user.password,
      "sasl.enabled.mechanisms": ["PLAIN", "OAUTHBEARER", ...SCRAM_MECHANISMS].join(","),
      [jaas("OAUTHBEARER")]: module("oauthbearer.OAuthBearerLoginModule", 'unsecuredLoginStringClaim_sub="broker"'),
      [jaas("PLAIN")]: module("plain.PlainLoginModule", `user_${user.username}="${user.password}"`),
      ...Object.fromEntries(SCRAM_MECHANISMS.map((name) => [jaas(name), module("scram.ScramLoginModule")])),
    },
  };
}

const listenersAt = (addresses) => Object.entries(addresses).map(([name, address]) => `${name}://${address}`);

function nodeSettings(id, addresses, controller, folder, proxy) {
  const listeners = listenersAt(addresses);
  return {
    "node.id": id,
    "process.roles": id === 0 ? "broker,controller" : "broker",
    listeners: [...listeners, ...(id === 0 ? [`CONTROLLER://${controller}`] : [])].join(","),
    "advertised.listeners": listenersAt({ ...addresses, ...(proxy && { PROXIED: proxy }) }).join(","),
    "listener.security.protocol.map":
      "CONTROLLER:PLAINTEXT,PLAINTEXT:PLAINTEXT,PROXIED:PLAINTEXT,SSL:SSL,SASL_SSL:SASL_SSL",
    "controller.listener.names": "CONTROLLER",
    "controller.quorum.voters": `0@${controller}`,
    "log.dirs": path.join(folder, `data-${id}`),
    "offsets.topic.replication.factor": 1,
    "offsets.topic.num.partitions": 1,
    "transaction.state.log.replication.factor": 1,
    "transaction.state.log.min.isr": 1,
    "transaction.state.log.num.partitions": 1,
    "group.initial.rebalance.delay.ms": 0,
    "log.cleaner.dedupe.buffer.size": 8 * 2 ** 20,
  };
}

/**
 * Starts a real Kafka cluster on loopback. Broker ids count from 0, and broker 0 is also the controller.
 * `secure` adds TLS listeners (`tlsBrokers`, `ca`) and SASL over TLS (`saslBrokers`, `user`).
 * `proxy` is an address that a single broker advertises for one more listener, at `behindProxy`.
 * `settings` are further broker properties, and `javaOptions` further options for the brokers' JVM.
 */
export async function startKafka({
  nodes = 1,
  secure = false,
  heapMb = 512,
  settings = {},
  javaOptions = [],
  proxy,
} = {}) {
  const classPath = await installKafka();
  const folder = mkdtempSync(path.join(tmpdir(), "onceward-kafka-"));
  const processes = [];
  const removeFolder = () => rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
  const java = (mainClass, args) => runProgram("java", [...SHORT_LIVED_JVM, "-cp", classPath, mainClass, ...args]);
  process.on("exit", removeFolder);

  async function stop() {
    await Promise.all(processes.map((broker) => broker.kill()));
    process.off("exit", removeFolder);
    removeFolder();
  }

  try {
    const security = secure ? await makeSecurity(folder) : undefined;
    const protocols = ["PLAINTEXT", ...(secure ? ["SSL", "SASL_SSL"] : []), ...(proxy ? ["PROXIED"] : [])];
    const [controller, ...free] = (await freePorts(1 + nodes * protocols.length)).map((port) => `127.0.0.1:${port}`);
    const addresses = Array.from({ length: nodes }, () =>
      Object.fromEntries(protocols.map((name) => [name, free.pop()])),
    );
    const clusterId = `c${randomBytes(16).toString("base64url").slice(1)}`;

    for (let id = 0; id < nodes; id++) {
      const file = path.join(folder, `broker-${id}.properties`);
      const all = { ...nodeSettings(id, addresses[id], controller, folder, proxy), ...security?.settings, ...settings };
      writeFileSync(
        file,
        Object.entries(all)
          .map(([name, value]) => `${name}=${value}\n`)
          .join(""),
      );
      await java("kafka.tools.StorageTool", ["format", "-t", clusterId, "-c", file, ...(security?.formatArgs ?? [])]);
      const javaArgs = [`-Xmx${heapMb}m`, ...javaOptions, "-cp", classPath, "kafka.Kafka", file];
      processes.push(new BrokerProcess(javaArgs, path.join(folder, `broker-${id}.log`), all["log.dirs"]));
    }
    await Promise.all(processes.map((broker) => broker.start()));

    const listening = (protocol) => addresses.flatMap((node) => node[protocol] ?? []);
    const brokers = listening("PLAINTEXT");
    return {
      brokers,
      tlsBrokers: listening("SSL"),
      saslBrokers: listening("SASL_SSL"),
      behindProxy: listening("PROXIED")[0],
      ca: security?.ca,
      user: security?.user,
      /** Each has `kill(signal)` and `start()`, and keeps its `dataFolder` and ports in between. */
      nodes: processes,
      /** Runs one of Kafka's own tools, such as "TopicCommand", and gives its output. */
      tool: (name, ...args) => java(`org.apache.kafka.tools.${name}`, ["--bootstrap-server", brokers[0], ...args]),
      stop,
    };
  } catch (error) {
    await stop();
    throw error;
  }
}
