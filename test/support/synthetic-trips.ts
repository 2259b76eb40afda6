/** Numbers in [0, 1) that follow from the seed alone. */
export function seededRandom(seed) {
  let state = Math.imul(seed + 1, 0x9e3779b1);
  return () => {
    state = (state + 0x6d2b79f5) | 0;
    const mixed = Math.imul(state ^ (state >>> 16), 0x85ebca6b);
    const remixed = Math.imul(mixed ^ (mixed >>> 13), 0xc2b2ae35);
    return ((remixed ^ (remixed >>> 16)) >>> 0) / 2 ** 32;
  };
}

const START_MS = Date.UTC(2016, 0, 1);

const timeText = (timeMs) => new Date(timeMs).toISOString().slice(0, 19).replace("T", " ");

/** A synthetic taxi trip: 20 fields named like the public ones, all strings. Pick-up times rise with the id. */
export function syntheticTrip(id, random) {
  const upTo = (limit) => Math.floor(random() * limit);
  const money = (cents) => (cents / 100).toFixed(2);
  const near = (centre) => String(Math.fround(centre + (random() - 0.5) / 5));
  const pickupMs = START_MS + id * 500 - upTo(60_000);
  const [fare, extra, tip] = [250 + 50 * upTo(80), 50 * upTo(3), upTo(2) * upTo(600)];
  return {
    trip_id: String(id),
    vendorid: String(1 + upTo(2)),
    lpep_pickup_datetime: timeText(pickupMs),
    lpep_dropoff_datetime: timeText(pickupMs + upTo(3_600_000)),
    store_and_fwd_flag: upTo(100) === 0 ? "Y" : "N",
    ratecodeid: String(1 + upTo(5)),
    pickup_longitude: near(-73.93),
    pickup_latitude: near(40.75),
    dropoff_longitude: near(-73.93),
    dropoff_latitude: near(40.75),
    passenger_count: String(1 + upTo(6)),
    trip_distance: money(upTo(2000)),
    fare_amount: money(fare),
    extra: money(extra),
    mta_tax: "0.5",
    tip_amount: money(tip),
    tolls_amount: "0",
    improvement_surcharge: "0.3",
    total_amount: money(fare + extra + tip + 80),
    payment_type: String(1 + upTo(4)),
  };
}

export const TRIP_FIELDS = Object.keys(syntheticTrip(0, () => 0));
