import { FAILS, REFUSED } from "../support/notation.js";

const refusedEarly = (sql) => ({ sql, differs: "A bad constant stops the job before it starts.", ours: REFUSED });
const outsideCalendar = (sql) => ({
  sql,
  differs: "A date outside the years 1 to 9999 fails the row.",
  ours: { values: [FAILS] },
});

const TIMES = [
  "1970-01-01 00:00:00",
  "1969-12-31 23:59:59.999999",
  "2024-02-29 12:05:09.012345",
  "2021-01-03 00:30:00",
  "2024-12-30 23:00:00.5",
  "1900-03-31 06:00:00",
  "1582-10-10 01:02:03",
  null,
];
const DATE_FIELDS = [
  "year",
  "quarter",
  "month",
  "day",
  "dayofmonth",
  "dayofweek",
  "weekday",
  "dayofyear",
  "weekofyear",
];
const UNITS = ["YEAR", "QUARTER", "MONTH", "WEEK", "DAY", "HOUR", "MINUTE", "SECOND", "MILLISECOND", "MICROSECOND"];

export default [
  {
    name: "timestamps",
    columns: "t TIMESTAMP",
    rows: TIMES.map((time) => [time]),
    expressions: [
      ...[...DATE_FIELDS, "hour", "minute", "second", "last_day", "to_date", "to_timestamp"].map(
        (name) => `${name}(t)`,
      ),
      ...["unix_timestamp", "unix_seconds", "unix_millis", "unix_micros"].map((name) => `${name}(t)`),
      ...["YEAR", "YEAROFWEEK", "QTR", "MON", "WEEK", "D", "DOW", "DOW_ISO", "DOY", "HOUR", "M", "SECOND", "EON"].map(
        (field) => `extract(${field} FROM t)`,
      ),
      "date_part('years', t)",
      "datepart('sec', t)",
      ...UNITS.map((unit) => `date_trunc('${unit.toLowerCase()}', t)`),
      refusedEarly("date_trunc('eon', t)"),
      ...UNITS.map((unit) => `timestampadd(${unit}, -13, t)`),
      "timestampadd(DAYOFYEAR, 1, t)",
      "timestampadd(YEAR, 9223372036854775807, t)",
      "year(1)",
    ],
  },
  {
    // No recording can hold the time now, so the branch is never taken and only the type is compared.
    name: "the type of the batch's time",
    columns: "n INT",
    rows: [[1]],
    expressions: ["now()", "current_timestamp", "current_date", "unix_timestamp()"].map(
      (call) => `CASE WHEN n = 0 THEN ${call} END`,
    ),
  },
  {
    name: "dates",
    columns: "d DATE, n INT",
    rows: [
      ["2024-01-31", 1],
      ["2024-02-29", 12],
      ["2023-02-28", -3],
      ["2000-12-31", 0],
      ["0001-01-01", 400],
      ["9999-11-30", -1],
      ["2024-01-01", null],
      [null, 1],
    ],
    expressions: [
      ...[...DATE_FIELDS, "hour", "last_day", "unix_timestamp", "to_timestamp"].map((name) => `${name}(d)`),
      "extract(SECOND FROM d)",
      "date_add(d, n)",
      "dateadd(d, 1)",
      "date_sub(d, -n)",
      "add_months(d, n)",
      "datediff(d, '2024-01-01')",
      "date_diff(DATE '2024-01-01', d)",
      ...["yyyy", "quarter", "MM", "week"].map((unit) => `trunc(d, '${unit}')`),
      refusedEarly("trunc(d, 'day')"),
      ...["Mo", "thu", "SUNDAY"].map((day) => `next_day(d, '${day}')`),
      refusedEarly("next_day(d, 'someday')"),
    ],
  },
  {
    name: "the calendar's end",
    columns: "d DATE",
    rows: [["9999-12-31"]],
    expressions: [
      outsideCalendar("year(date_add(d, 1))"),
      "add_months(d, 2147483647)",
      outsideCalendar("date_add(d, 2147483647)"),
    ],
  },
  {
    name: "words in a column",
    columns: "word STRING",
    rows: [["month"], ["FRI"], [""], [null]],
    expressions: [
      "trunc(DATE '2024-05-17', word)",
      "date_trunc(word, TIMESTAMP '2024-05-17 01:02:03')",
      "next_day(DATE '2024-05-17', word)",
      "date_part(word, DATE '2024-05-17')",
    ],
  },
  {
    name: "strings",
    columns: "s STRING",
    rows: [
      ["2024-03-09"],
      ["2024-3-9 7:08:09.5"],
      ["2024-03-09T23:08:09-02:00"],
      ["2024-03-09 07:08:09"],
      ["2024-02-30"],
      [""],
      [null],
    ],
    expressions: [
      ...["day", "hour", "to_date", "to_timestamp", "try_to_timestamp", "unix_timestamp"].map((name) => `${name}(s)`),
      "date_add(s, 1)",
      "to_date('2024-03-09')",
      "try_to_timestamp('never')",
    ],
  },
  {
    name: "spans",
    columns: "a TIMESTAMP, b TIMESTAMP",
    rows: [
      ["2024-01-31 12:00:00", "2024-02-29 12:00:00"],
      ["2024-01-15 12:00:00", "2024-02-15 11:59:59.999999"],
      ["2024-02-15 11:00:00", "2024-01-15 12:00:00"],
      ["2024-02-15 12:00:00", "2023-02-15 12:00:00"],
      ["1997-02-28 10:30:00", "1996-10-30 00:00:00"],
      ["1960-05-05 05:05:05.5", "2024-03-01 00:00:00"],
      ["2024-03-01 01:00:00", "2024-03-01 00:00:00"],
      ["2024-03-01 01:00:00", null],
    ],
    expressions: [
      ...UNITS.map((unit) => `timestampdiff(${unit}, a, b)`),
      "months_between(a, b)",
      "months_between(b, a, false)",
      "datediff(a, b)",
    ],
  },
  {
    name: "parts",
    columns: "y INT, mo INT, d INT, h INT, mi INT, s DECIMAL(8,6)",
    rows: [
      [2024, 2, 29, 23, 59, "59.999999"],
      [2023, 2, 29, 0, 0, "0"],
      [2023, 13, 1, 0, 0, "0"],
      [2023, 12, 31, 23, 59, "60"],
      [2023, 12, 31, 23, 59, "60.5"],
      [2023, 1, 1, 24, 0, "0"],
      [2023, 1, 1, 0, 0, "-1"],
      [2024, 3, 31, 2, 30, "0"],
      [2024, null, 1, 0, 0, "0"],
    ],
    expressions: [
      "make_date(y, mo, d)",
      "make_timestamp(y, mo, d, h, mi, s)",
      "make_timestamp(y, mo, d, h, mi, 7, 'Europe/Paris')",
    ],
  },
  {
    name: "counts since 1970",
    columns: "n BIGINT, d DOUBLE, m DECIMAL(20,7)",
    rows: [
      [0, 0.5, "1.5"],
      [-1, -1.0000005, "-0.000001"],
      [1700000000, 1700000000.123, "0.0000001"],
      [1, NaN, "1"],
      [null, null, null],
    ],
    expressions: [
      ...["n", "d", "m"].flatMap((column) => [`timestamp_seconds(${column})`, `to_timestamp(${column})`]),
      "timestamp_millis(n)",
      "timestamp_micros(n)",
      "timestamp_millis(n * 0 + 9223372036854775807)",
      "try_to_timestamp(n)",
      "from_unixtime(n)",
      "from_unixtime(n, 'd MMM yy')",
    ],
  },
];
