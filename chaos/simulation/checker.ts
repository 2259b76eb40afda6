import { LAST_EVENT_MS } from "./load.js";
import { WATERMARK_DELAY_MS, WINDOW_MS } from "./scenario.js";

/* Judges a finished run from its ledger alone. Nothing here uses the product's operators. */

/** Compares two lists of text as multisets. */
function difference(what, expected, found) {
  const surplus = new Map();
  for (const item of found) surplus.set(item, (surplus.get(item) ?? 0) + 1);
  for (const item of expected) surplus.set(item, (surplus.get(item) ?? 0) - 1);
  const list = (sign) => [...surplus].filter(([, count]) => count * sign > 0).map(([item]) => item);
  return [
    ...(list(-1).length > 0 ? [`${what}: lost ${list(-1).join("; ")}`] : []),
    ...(list(1).length > 0 ? [`${what}: repeated or unwanted ${list(1).join("; ")}`] : []),
  ];
}

const totalText = (group, rows, ids) => `${group} with ${rows} rows and ids adding up to ${ids}`;
const sumOf = (items, field) => items.reduce((sum, item) => sum + Number(item[field]), 0);
const idsOf = (rows) => rows.map(({ id }) => `id ${id}`);
const withKeys = (rows) => rows.map(({ id, key }) => `id ${id} of ${key}`);

function groupsOf(items, groupOf) {
  const groups = new Map();
  for (const item of items) groups.set(groupOf(item), [...(groups.get(groupOf(item)) ?? []), item]);
  return [...groups];
}

function totalsOf(records, groupOf) {
  return groupsOf(records, groupOf).map(([group, members]) => totalText(group, members.length, sumOf(members, "id")));
}

/** Each takes the records that count and are no dead letters of the query, and its rows. Each gives two like lists. */
const RULES = {
  archive: (records, rows) => [withKeys(records), withKeys(rows)],
  entries: (records, rows) => [idsOf(records), idsOf(rows)],
  totals: (records, rows) => [
    totalsOf(records, ({ key }) => key),
    rows.map((row) => totalText(row.key, row.rows, row.ids)),
  ],
  // Should state and output ever come from different attempts, the buckets stop adding up.
  random: (records, rows) => [
    [totalText("all", records.length, sumOf(records, "id"))],
    [totalText("all", sumOf(rows, "rows"), sumOf(rows, "ids"))],
  ],
  windows: (records, rows) => [
    totalsOf(
      records.filter(({ timeMs }) => timeMs < LAST_EVENT_MS),
      ({ timeMs }) => timeMs - (timeMs % WINDOW_MS),
    ),
    rows.map((row) => totalText(Date.parse(row.window_start), row.rows, row.ids)),
  ],
  numbered: (records, rows) => [
    [
      ...withKeys(records),
      ...groupsOf(records, ({ key }) => key).flatMap(([key, members]) => members.map((_, at) => `${key}${at + 1}`)),
    ],
    [...withKeys(rows), ...rows.map(({ key, number }) => `${key}${number}`)],
  ],
};

/** The cause for which each query may turn a good record into a dead letter. */
const CAUSES = { entries: "sink", random: "function", windows: "late" };

/** A record can be late only if its own source has one that is far enough past its window. */
function couldBeLate(id, parcels) {
  const own = parcels.find(({ records }) => records.some((record) => record.id === id));
  const { timeMs } = own.records.find((record) => record.id === id);
  const closesAtMs = timeMs - (timeMs % WINDOW_MS) + WINDOW_MS + WATERMARK_DELAY_MS;
  const others = parcels.filter((parcel) => parcel !== own && parcel.isFile === own.isFile);
  return others
    .flatMap(({ records }) => records)
    .some((other) => other.timeMs >= closesAtMs && other.timeMs < LAST_EVENT_MS);
}

export async function check(world) {
  const { reader, tables, load, scenario } = world;
  const letters = await reader.deadLetters();
  reader.lookAgain();
  const archived = new Set((await reader.rowsIn("/out/archive")).map(({ id }) => id));
  const isDoubtful = (parcel) => parcel.fate === "unknown" || (!parcel.key && world.mayHaveLost(parcel));
  const counted = load.parcels.filter((parcel) =>
    isDoubtful(parcel) ? archived.has(parcel.records[0].id) : parcel.fate === "acknowledged",
  );
  const records = counted.flatMap((parcel) => parcel.records);

  const problems = [];
  for (const query of scenario.queries) {
    const own = letters.filter((letter) => letter.query === query);
    const setAside = own.filter(({ cause }) => cause === CAUSES[query]).map(({ value }) => JSON.parse(value));
    const isSetAside = ({ id }) =>
      setAside.some((letter) => letter.id === id) && (query !== "windows" || couldBeLate(id, counted));
    const others = own.filter(({ cause }) => cause !== CAUSES[query]).map(({ value }) => value);
    const rows = tables[query]?.contents.rows ?? (await reader.rowsIn(`/out/${query}`));
    const used = records.filter((record) => !isSetAside(record));
    const badLines = counted.flatMap((parcel) => parcel.badLines);
    problems.push(
      ...difference(query, ...RULES[query](used, rows)),
      ...difference(
        `dead letters of ${query}`,
        [...badLines, ...idsOf(records.filter(isSetAside))],
        [...others, ...idsOf(setAside)],
      ),
    );
  }
  return problems;
}
