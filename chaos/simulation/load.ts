import { diceFor } from "./dice.js";
import { INPUT_FOLDER } from "./scenario.js";

const FIRST_EVENT_MS = Date.UTC(2020, 0, 1);

/** Later than any other record by far, so it closes every window but its own. */
export const LAST_EVENT_MS = Date.UTC(2021, 0, 1);

/** Sends synthetic records to whichever worker is alive, and writes down the fate of each request and file. */
export class Load {
  /** Each is `{ records, badLines, body, fate }`. */
  parcels = [];
  #nextId = 1;
  #last = undefined;

  constructor(world, rounds) {
    Object.assign(this, { world, rounds, dice: diceFor(`load ${world.seed}`) });
  }

  /** Two senders retry under idempotency keys, one never retries, and files appear in the folder. */
  async send() {
    const { scheduler } = this.world;
    const careful = (parcel) => this.#deliver(parcel);
    const careless = async (parcel) => (parcel.fate = (await this.#post(parcel.body)).fate);
    const sender = async (send) => {
      for (let round = 0; round < this.rounds; round++) {
        await scheduler.sleep(this.dice.below(150));
        await send(this.#parcel());
      }
    };
    await Promise.all([careful, careful, careless, (parcel) => this.#drop(parcel)].map(sender));
  }

  /** Moves both sources' watermarks to the end, and repeats every keyed request as a sender that lost its replies would. */
  async finish() {
    if (!this.#last) {
      this.#drop(this.#parcel(LAST_EVENT_MS));
      this.#last = this.#parcel(LAST_EVENT_MS);
    }
    for (const parcel of this.parcels.filter(({ key }) => key)) await this.#deliver(parcel);
    if (!this.#last.key) await this.#deliver(this.#last);
  }

  #parcel(fixedTimeMs) {
    const { dice } = this;
    const records = Array.from({ length: 1 + dice.below(3) }, () => {
      const id = this.#nextId++;
      return { id, key: dice.pick(["a", "b"]), timeMs: fixedTimeMs ?? FIRST_EVENT_MS + (id - dice.below(8)) * 15_000 };
    });
    const badLines = dice.chance(0.25) ? [`not json ${records[0].id}`] : [];
    const lines = records.map(({ id, key, timeMs }) => JSON.stringify({ id, key, time: new Date(timeMs) }));
    const parcel = { records, badLines, body: Buffer.from([...lines, ...badLines].join("\n")), fate: "unknown" };
    this.parcels.push(parcel);
    return parcel;
  }

  #drop(parcel) {
    const { medium, scheduler } = this.world;
    medium.place(`${INPUT_FOLDER}/${parcel.records[0].id}.txt`, parcel.body, scheduler.nowMs);
    Object.assign(parcel, { fate: "acknowledged", isFile: true });
    this.world.noteWork();
  }

  async #deliver(parcel) {
    parcel.key = `from ${parcel.records[0].id}`;
    const { world } = this;
    let answer;
    while ((answer = await this.#post(parcel.body, parcel.key)).fate !== "acknowledged")
      await world.scheduler.sleep(30);
    // Sending it again would otherwise mend its loss unseen.
    if (parcel.fate === "acknowledged" && !answer.isRepeat && !world.mayHaveLost(parcel)) {
      world.problems.push(`the request ${parcel.key} was acknowledged, and then forgotten`);
    }
    parcel.fate = "acknowledged";
  }

  async #post(body, key) {
    const { scheduler, engine, workers } = this.world;
    const listening = () => workers.filter((worker) => worker.post && worker.isAlive && !worker.isFrozen);
    while (listening().length === 0) await scheduler.sleep(20);
    const worker = this.dice.pick(listening());
    const answer = worker.post(body, key).then(
      (reply) => ({ fate: "acknowledged", isRepeat: reply.body.duplicate === true }),
      (error) => ({ fate: error instanceof engine.RefusedRequest ? "refused" : "unknown" }),
    );
    return Promise.race([answer, worker.exited.then(() => ({ fate: "unknown" }))]);
  }
}
