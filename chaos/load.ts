import { appendFileSync } from "node:fs";
import path from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { syntheticTrip } from "../test/support/synthetic-trips.js";

export const KAFKA_PARTITIONS = 4;
const CODECS = ["none", "gzip", "snappy", "lz4", "zstd"];

/** Makes synthetic requests for one input, and writes down the fate of every record. */
export class Ledger {
  isOpen = true;
  /** The fate of each line that is not JSON. */
  badLines = new Map();
  #nextId = 1;

  constructor(folder, input, random) {
    this.input = input;
    this.random = random;
    this.file = path.join(folder, `${input}-ledger.csv`);
    appendFileSync(this.file, "trip_id,picked_up,total_amount,fate\n");
  }

  /** `send` takes the lines and resolves to their fate. */
  async request(send) {
    const size = 1 + Math.floor(this.random() * 100);
    const trips = Array.from({ length: size }, () => syntheticTrip(this.#nextId++, this.random));
    const bad = this.random() < 0.05 ? [`not json ${trips[0].trip_id}`] : [];
    const fate = await send([...trips.map((trip) => JSON.stringify(trip)), ...bad], trips[0].trip_id);
    const rows = trips.map((trip) => `${trip.trip_id},${trip.lpep_pickup_datetime},${trip.total_amount},${fate}\n`);
    appendFileSync(this.file, rows.join(""));
    for (const line of bad) this.badLines.set(line, fate);
  }

  async keepSending(send) {
    while (this.isOpen) {
      await this.request(send);
      await delay(this.random() * 100);
    }
  }
}

/** Three senders retry under idempotency keys. A fourth never retries, so some of its records have unknown fates. */
export function httpLoad(ledger, sender) {
  const careful = (lines, key) => sender.deliver(lines.join("\n"), key).then(() => "acknowledged");
  const careless = (lines) => sender.post(lines.join("\n"));
  return Promise.all([careful, careful, careful, careless].map((send) => ledger.keepSending(send)));
}

/** A librdkafka producer for each codec. Their transactions interleave, and one in five is aborted. */
export async function kafkaLoad(ledger, librdkafka) {
  const producers = [];
  for (const codec of CODECS) {
    producers.push(await librdkafka.producer({ "transactional.id": codec, "compression.type": codec }));
  }
  const transact = (producer) => async (lines) => {
    await producer.begin();
    const records = lines.map((value, index) => ({ value, partition: index % KAFKA_PARTITIONS }));
    await producer.send("trips", records);
    if (ledger.random() < 0.2) return producer.abort().then(() => "refused");
    return producer.commit().then(() => "acknowledged");
  };
  await Promise.all(producers.map((producer) => ledger.keepSending(transact(producer))));
}
