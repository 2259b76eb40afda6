import { createPrivateKey } from "node:crypto";
import { expect, test } from "vitest";
import { jobProject, metricsOf } from "../support/job-project.js";
import { useKafka } from "../support/kafka-fixture.js";
import { leaksOf, linesOfPem, throwawayCertificate } from "../support/secrets.js";

const kafka = useKafka({ secure: true });

const [PASSPHRASE, WRONG] = ["synthetic-passphrase-51b0", "synthetic-wrong-e83a77"];
const { key: plainKey, cert } = throwawayCertificate();
const encryption = { type: "pkcs8", format: "pem", cipher: "aes-256-cbc", passphrase: PASSPHRASE };
const key = createPrivateKey(plainKey).export(encryption);

// The test broker takes unsigned tokens.
const part = (object) => Buffer.from(JSON.stringify(object)).toString("base64url");
const tokenUntil = (exp) => `${part({ alg: "none" })}.${part({ sub: "job", exp })}.`;
const [TOKEN, EXPIRED] = [tokenUntil(Date.now() / 1000 + 86_400), tokenUntil(1000)];

const withToken = (token) => () => `{ mechanism: "oauthbearer", token: () => (${JSON.stringify(token)}) }`;
const withPassword = (mechanism, password) => (user) =>
  JSON.stringify({ mechanism, ...user, password: password ?? user.password });

/** `saslFor` gives the option's code. */
async function start(saslFor, passphrase = PASSPHRASE) {
  const { saslBrokers: brokers, ca, user } = kafka.cluster;
  const topic = await kafka.createTopic();
  await kafka.send(topic, ['{"id":1}', "not json"]);
  const options = JSON.stringify({ brokers, topic, startingOffsets: "earliest", ssl: { ca, cert, key, passphrase } });
  const { cwd, run } = jobProject(`job.readStream("input", sources.kafka({ ...${options}, sasl: ${saslFor(user)} }))
    .parseJson("id INT").writeStream("rows", sinks.console());`);
  const secrets = [user.password, PASSPHRASE, WRONG, TOKEN, EXPIRED, ...linesOfPem(key), ...linesOfPem(plainKey)];
  return { run, leaksIn: (shown) => leaksOf(secrets, shown, cwd) };
}

test.each([
  ["PLAIN", withPassword("plain")],
  ["SCRAM", withPassword("scram-sha-512")],
  ["OAuth", withToken(TOKEN)],
])("a worker that signs in with %s shows and stores no secret", async (_, saslFor) => {
  const { run, leaksIn } = await start(saslFor);
  const worker = run();
  await worker.logged((line) => line.message.includes("dead letter,"));
  const metrics = await metricsOf(worker);
  expect(metrics).toContain('onceward_records_received_total{source="input"} 2');
  await worker.kill();
  expect(leaksIn({ metrics, ...(await worker.exited) })).toEqual([]);
  const again = await run("--available-now").succeeded();
  expect(again.logs.filter((line) => line.message.includes("wins over startingOffsets"))).toHaveLength(1);
  expect(leaksIn(again)).toEqual([]);
});

test.each([
  ["a wrong PLAIN password", "SOURCE_UNUSABLE", withPassword("plain", WRONG)],
  ["a wrong SCRAM password", "SOURCE_UNUSABLE", withPassword("scram-sha-256", WRONG)],
  ["an expired token", "SOURCE_UNUSABLE", withToken(EXPIRED)],
  ["a malformed token", "SOURCE_UNUSABLE", withToken(`Bearer ${WRONG}`)],
  ["a token in an object", "SOURCE_UNUSABLE", withToken({ token: TOKEN })],
  ["a wrong passphrase", "INVALID_OPTION", withPassword("plain"), WRONG],
])("%s stops a worker with %s, and is not repeated", async (_, code, saslFor, passphrase = PASSPHRASE) => {
  const { run, leaksIn } = await start(saslFor, passphrase);
  const ended = await run("--available-now").exited;
  expect(ended.logs.at(-1)).toMatchObject({ level: "error", code });
  expect(leaksIn(ended)).toEqual([]);
});
