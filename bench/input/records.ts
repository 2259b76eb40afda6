// Synthetic records. Each follows from its id alone, so a repeat or a payment can be made without remembering its trip.
import { seededRandom, syntheticTrip, timeText, TRIP_FIELDS } from "../../test/support/synthetic-trips.js";

export const RIDERS = 100_000;
export const PAYMENT_BOUND_MS = 10 * 60_000;

const NEVER_MESSED_WITH = ["trip_id", "vendorid", "lpep_pickup_datetime", "total_amount"];
const OTHER_FIELDS = TRIP_FIELDS.filter((field) => !NEVER_MESSED_WITH.includes(field));
const AWKWARD_ENDINGS = [' "cash"', " C:\\meter", "\nsee log", " caf\u00e9", " \u20ac \u{1f695}"];
const PAYMENT_METHODS = ["card", "cash", "app", "voucher"];

export const timeMsOf = (text) => Date.parse(`${text}Z`);
export const centsOf = (text) => Math.round(Number(text) * 100);

/** Whole numbers below a limit, from a stream that is apart from the trip's own. */
function diceFor(id) {
  const random = seededRandom(-2 - id);
  return (limit) => Math.floor(random() * limit);
}

export const trip = (id) => syntheticTrip(id, seededRandom(id));

export const riderTrip = (id) => Object.assign(trip(id), { rider_id: String(diceFor(id)(RIDERS)) });

/** Only what the large-state job reads, so that ten times the keys fit on a disk. */
export function narrowTrip(id) {
  const upTo = diceFor(id);
  return {
    trip_id: String(id),
    rider_id: String(upTo(RIDERS)),
    lpep_pickup_datetime: timeText(Date.UTC(2016, 0, 1) + id * 500 - upTo(60_000)),
    total_amount: `${3 + upTo(50)}.${10 + upTo(90)}`,
  };
}

/** Most fields are missing from one trip in twenty. One trip in four has a string that needs escapes. */
export function messyTrip(id) {
  const [fields, upTo] = [trip(id), diceFor(id)];
  if (upTo(4) === 0) fields[OTHER_FIELDS[upTo(OTHER_FIELDS.length)]] += AWKWARD_ENDINGS[upTo(AWKWARD_ENDINGS.length)];
  for (const field of OTHER_FIELDS) if (upTo(20) === 0) fields[field] = undefined;
  return fields;
}

const unicodeEscape = (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;

/** ASCII JSON, with the keys in an order of the record's own. */
export function shuffledJson(fields) {
  const random = seededRandom(2 ** 30 + Number(fields.trip_id));
  const keys = TRIP_FIELDS.filter((key) => fields[key] !== undefined);
  for (let last = keys.length - 1; last > 0; last--) {
    const other = Math.floor(random() * (last + 1));
    [keys[last], keys[other]] = [keys[other], keys[last]];
  }
  return JSON.stringify(fields, keys).replace(/[\u0080-\uffff]/g, unicodeEscape);
}

/** Nine trips in ten have a payment. One payment in fifty comes too long after the pick-up to be joined. */
export function paymentFor({ trip_id, lpep_pickup_datetime, total_amount }) {
  const upTo = diceFor(Number(trip_id));
  if (upTo(10) === 0) return undefined;
  const delayMs = upTo(PAYMENT_BOUND_MS + 1000) + (upTo(50) === 0 ? PAYMENT_BOUND_MS + 1000 : 0);
  return {
    payment_id: `p${trip_id}`,
    paid_trip_id: trip_id,
    paid_at: timeText(timeMsOf(lpep_pickup_datetime) + delayMs),
    paid_by: PAYMENT_METHODS[upTo(PAYMENT_METHODS.length)],
    paid_amount: total_amount,
  };
}
