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
const DAY_MS = 86_400_000;
const TWO_DIGITS = Array.from({ length: 100 }, (_, number) => String(number).padStart(2, "0"));
const dayTexts = new Map();

/** Such as "2016-01-31 21:02:35". The benchmark needs millions of these, and Date is slow to write them. */
export function timeText(timeMs) {
  const day = Math.floor(timeMs / DAY_MS);
  if (!dayTexts.has(day)) dayTexts.set(day, new Date(timeMs).toISOString().slice(0, 10));
  const seconds = Math.floor((timeMs - day * DAY_MS) / 1000);
  const [hours, minutes] = [Math.floor(seconds / 3600), Math.floor(seconds / 60) % 60];
  return `${dayTexts.get(day)} ${TWO_DIGITS[hours]}:${TWO_DIGITS[minutes]}:${TWO_DIGITS[seconds % 60]}`;
}

const money = (cents) => `${Math.floor(cents / 100)}.${TWO_DIGITS[cents % 100]}`;

/** A synthetic taxi trip: 20 fields named like the public ones, all strings. Pick-up times rise with the id. */
export function syntheticTrip(id, random) {
  const upTo = (limit) => Math.floor(random() * limit);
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
