// What waits in Kafka before a job starts. `batches` yields the JSON texts of each producer batch, which go to the
// partitions in turn, and returns a tally of the right output for each job that reads them.
import { seededRandom, TRIP_FIELDS } from "../../test/support/synthetic-trips.js";
import { Tally, WindowTotals } from "../check/tally.js";
import * as records from "./records.js";
import { PARTITIONS } from "./topics.js";

const IDS_PER_BATCH = 1000;
const ROUND_IDS = IDS_PER_BATCH * PARTITIONS;
const HOUR_MS = 3_600_000;
const VENDOR_IDS = 3;
const REPEATED_SHARE = 0.1;

// Each partition ends with a trip from years later, which closes all windows but its own.
const CLOSING_IDS = Array.from({ length: PARTITIONS }, (_, index) => 400_000_000 + index);
export const CLOSING_YEAR = 2022;

function* idBatches(count) {
  // A small backlog still gives each partition some records.
  const size = Math.min(IDS_PER_BATCH, Math.ceil(count / PARTITIONS));
  for (let first = 0; first < count; first += size) {
    yield Array.from({ length: Math.min(size, count - first) }, (_, index) => first + index);
  }
}

function addTrip(totals, key, { lpep_pickup_datetime, total_amount }) {
  totals.add(records.timeMsOf(lpep_pickup_datetime), Number(key), records.centsOf(total_amount));
}

function* tripBatches(count, { make = records.trip, toJson = JSON.stringify, copies = 1 }) {
  const [archive, hourly] = [new Tally(), new WindowTotals(HOUR_MS, VENDOR_IDS)];
  function archived(fields) {
    const row = TRIP_FIELDS.map((name) => fields[name]);
    archive.add(row, copies);
    return toJson(fields);
  }
  for (const ids of idBatches(count)) {
    const trips = ids.map(make);
    for (const fields of trips) addTrip(hourly, fields.vendorid, fields);
    yield trips.map(archived);
  }
  for (const id of CLOSING_IDS) yield [archived(make(id))];
  return { archive, window: hourly.tally(copies) };
}

function* repeatedTripBatches(count, make) {
  const [daily, random] = [new WindowTotals(24 * HOUR_MS, records.RIDERS), seededRandom(count)];
  for (const ids of idBatches(count)) {
    const texts = [];
    for (const id of ids) {
      const fields = make(id);
      addTrip(daily, fields.rider_id, fields);
      texts.push(JSON.stringify(fields));
      if (random() >= REPEATED_SHARE) continue;
      // With its own time a repeat would be dropped as late, and in another partition it could come first.
      const earlierId = id - ROUND_IDS * Math.floor(random() * Math.ceil((id + 1) / ROUND_IDS));
      texts.push(JSON.stringify({ ...fields, trip_id: String(earlierId) }));
    }
    yield texts;
  }
  for (const id of CLOSING_IDS) yield [JSON.stringify(make(id))];
  return { "large-state": daily.tally() };
}

function* paymentBatches(tripCount) {
  const join = new Tally();
  for (const ids of idBatches(tripCount)) {
    const texts = [];
    for (const trip of ids.map(records.trip)) {
      const payment = records.paymentFor(trip);
      if (!payment) continue;
      texts.push(JSON.stringify(payment));
      const [pickupMs, paidMs] = [trip.lpep_pickup_datetime, payment.paid_at].map(records.timeMsOf);
      if (paidMs - pickupMs > records.PAYMENT_BOUND_MS) continue;
      const [totalCents, paidCents] = [trip.total_amount, payment.paid_amount].map(records.centsOf);
      const { payment_id, paid_by } = payment;
      join.add([trip.trip_id, trip.vendorid, pickupMs, totalCents, payment_id, paidMs, paid_by, paidCents]);
    }
    if (texts.length > 0) yield texts;
  }
  return { join };
}

export const trips = (count) => ({ topic: `trips-${count}`, batches: () => tripBatches(count, {}) });

export const messyTrips = (count) => ({
  topic: `messy-trips-${count}`,
  batches: () => tripBatches(count, { make: records.messyTrip, toJson: records.shuffledJson }),
});

/** The same trips, with each producer batch sent ten times over. */
export const tenfoldTrips = (count) => ({
  topic: `tenfold-trips-${count}`,
  copies: 10,
  batches: () => tripBatches(count, { copies: 10 }),
});

/** `count` distinct trips, and repeats of ids from anywhere before them. */
export const repeatedTrips = (count) => ({
  topic: `repeated-trips-${count}`,
  batches: () => repeatedTripBatches(count, records.riderTrip),
});

export const repeatedNarrowTrips = (count) => ({
  topic: `repeated-narrow-trips-${count}`,
  batches: () => repeatedTripBatches(count, records.narrowTrip),
});

export const payments = (tripCount) => ({ topic: `payments-${tripCount}`, batches: () => paymentBatches(tripCount) });
