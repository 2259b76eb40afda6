import { appendFileSync } from "node:fs";
import path from "node:path";
import { syntheticTrip } from "../../test/support/synthetic-trips.js";

const MOST_TRIPS_PER_REQUEST = 24;
const REQUESTS_PER_BAD_LINE = 7;

// Pick-up times rise by half a second with each id, so this is far more than a window and the watermark's delay.
const CLOSING_LEAP_IDS = 10_000;

/** Makes synthetic requests, and writes down the fate of every record. */
export class Ledger {
  /** The fate of each line that is not JSON. */
  badLines = new Map();
  nextId = 1;
  /** Records from this id on are so late in event time that they close every window before theirs. */
  closingId = undefined;
  #requests = 0;

  constructor(folder, random) {
    this.random = random;
    this.file = path.join(folder, "ledger.csv");
    appendFileSync(this.file, "trip_id,input,picked_up,total_amount,fate\n");
  }

  /** `send` takes the lines and a key, and resolves to their fate. */
  async request(input, send, size = 1 + Math.floor(this.random() * MOST_TRIPS_PER_REQUEST)) {
    const trips = Array.from({ length: size }, () => ({ ...syntheticTrip(this.nextId++, this.random), input }));
    const bad = this.#requests++ % REQUESTS_PER_BAD_LINE === 0 ? [`not json ${trips[0].trip_id}`] : [];
    const fate = await send([...trips.map((trip) => JSON.stringify(trip)), ...bad], trips[0].trip_id);
    const rows = trips.map((trip) => [trip.trip_id, input, trip.lpep_pickup_datetime, trip.total_amount, fate]);
    appendFileSync(this.file, `${rows.join("\n")}\n`);
    for (const line of bad) this.badLines.set(line, fate);
    return fate;
  }

  /** Returns a time that the watermark must pass, once every partition has had a record from after the leap. */
  leapAhead() {
    const halfway = syntheticTrip(this.nextId + CLOSING_LEAP_IDS / 2, this.random);
    this.closingId = this.nextId += CLOSING_LEAP_IDS;
    return Date.parse(`${halfway.lpep_pickup_datetime}Z`);
  }
}
