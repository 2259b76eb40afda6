import { REFUSED } from "../support/notation.js";

const refusedEarly = (sql) => ({ sql, differs: "A bad constant stops the job before it starts.", ours: REFUSED });
const printing = (pattern) => `date_format(t, '${pattern}')`;

const READINGS = {
  "yyyy-MM-dd": ["2024-02-29", "2023-02-29", "2024-2-9", "2024-02-29 ", "24-02-29", "2024-13-01", ""],
  "y-M-d H:m:s": ["2024-2-9 1:2:3", "2024-02-09 01:02:03", "24-2-9 0:0:0", "2024-2-9 24:0:0", "2024-2-9 0:0:60"],
  yyyyMMddHHmmss: ["20240229235958", "2024022923595"],
  "dd/MM/yy": ["31/12/99", "01/01/00"],
  "d MMM yyyy": ["9 Mar 2024", "9 MAR 2024", "9 March 2024"],
  "MMMM d, yyyy": ["September 1, 2024", "Sep 1, 2024"],
  "MM/dd/yyyy hh:mm:ss a": [
    "01/02/2024 12:00:00 AM",
    "01/02/2024 12:00:00 pm",
    "01/02/2024 01:00:00 PM",
    "01/02/2024 13:00:00 PM",
  ],
  "hh:mm": ["12:30", "01:30"],
  "kk KK": ["24 00", "13 01"],
  "HH a": ["13 PM", "13 AM"],
  "yyyy-DDD": ["2024-366", "2023-366", "2023-032"],
  "yyyy-MM": ["2024-07"],
  "ss.SSS": ["01.5", "01.123", "01.1234", "01."],
  "ss.SSSSSSSSS": ["01.123456789"],
  "yyyy-MM-dd'T'HH:mm:ssXXX": [
    "2024-01-01T00:00:00Z",
    "2024-01-01T00:00:00+05:30",
    "2024-01-01T00:00:00+0530",
    "2024-01-01t00:00:00z",
  ],
  "HH X": ["01 -08", "01 +0530", "01 +19"],
  "dd/MMM/yyyy:HH:mm:ss Z": ["10/Oct/2000:13:55:36 -0700", "10/Oct/2000:13:55:36 Z"],
  "yyyy-MM-dd HH:mm VV": ["2024-07-01 12:00 Europe/Paris", "2024-07-01 12:00 +01:00", "2024-07-01 12:00 Nowhere"],
  "yyyy-MM-dd[ HH:mm[:ss]]": ["2024-07-01", "2024-07-01 12:30", "2024-07-01 12:30:15", "2024-07-01 12"],
  "HH 'o''clock'": ["07 o'clock"],
};

const ZONES = ["UTC", "America/Los_Angeles", "Europe/London", "Australia/Lord_Howe", "Asia/Kathmandu", "Pacific/Apia"];
const ZONE_SPELLINGS = [
  "Z",
  "+5",
  "-08:00",
  "+0530",
  "+1:30",
  "GMT+1",
  "UTC-03:30",
  "GMT",
  "Etc/GMT+5",
  "PST",
  "EST",
  "IST",
  "CET",
  "+19:00",
  "Mars/Olympus",
  "",
  null,
];

export default [
  {
    name: "printing",
    columns: "t TIMESTAMP",
    rows: [["2024-02-09 00:05:09.012345"], ["1969-12-31 12:59:59.9"], ["0033-07-04 23:00:00"], [null]],
    expressions: [
      "yyyy-MM-dd HH:mm:ss",
      "y yy yyy yyyyy M MM MMM MMMM L LLL",
      "d dd D DD DDD E EEEE Q QQ QQQ QQQQ q",
      "H k kk K h hh a m s",
      "S SSS SSSSSS SSSSSSSSS",
      "X XXX x xx xxx Z ZZZZZ z VV",
      "yyyy\\'T\\'HH \\'\\' \\'o\\'\\'clock\\' é[ mm]",
      "",
    ]
      .map(printing)
      .concat(["YYYY", "MMMMM", "yyyy\\'"].map(printing).map(refusedEarly), {
        sql: printing("G"),
        differs: "Eras are not supported.",
        ours: REFUSED,
      }),
  },
  {
    name: "reading",
    columns: "s STRING, p STRING",
    rows: [
      ...Object.entries(READINGS).flatMap(([pattern, texts]) => texts.map((text) => [text, pattern])),
      [null, "yyyy"],
      ["2024", null],
    ],
    expressions: ["try_to_timestamp(s, p)"],
  },
  {
    name: "reading with a constant pattern",
    columns: "s STRING",
    rows: [["31/12/1969 23:59:59.5"], ["30/02/2024 00:00:00.0"], ["never"], [null]],
    expressions: [
      ...["to_timestamp", "to_date", "unix_timestamp"].map((name) => `${name}(s, 'dd/MM/yyyy HH:mm:ss.S')`),
      "to_date(DATE '2024-01-02', 'yyyy')",
      "to_timestamp(TIMESTAMP '2024-01-02 03:04:05', 'yyyy')",
      {
        sql: "to_timestamp(20240102, 'yyyyMMdd')",
        differs: "A number is read as its digits. Spark refuses it.",
        ours: { type: "timestamp", values: Array(4).fill("2024-01-02 00:00:00") },
      },
      refusedEarly("to_timestamp(s, 'EEE')"),
    ],
  },
  {
    name: "gaps and overlaps",
    columns: "t TIMESTAMP",
    rows: [
      "2024-03-10 01:59:59.999999",
      "2024-03-10 02:30:00",
      "2024-03-10 09:59:59.999999",
      "2024-03-10 10:00:00",
      "2024-11-03 01:30:00",
      "2024-11-03 02:00:00",
      "2024-03-31 01:00:00",
      "2024-10-27 01:30:00",
      "2024-04-07 01:45:00",
      "2024-10-06 02:15:00",
      "2011-12-30 12:00:00",
      "1800-01-01 00:00:00",
      "2400-07-01 00:00:00",
      null,
    ].map((time) => [time]),
    expressions: [
      ...ZONES.flatMap((zone) => [`from_utc_timestamp(t, '${zone}')`, `to_utc_timestamp(t, '${zone}')`]),
      "CAST(convert_timezone('America/Los_Angeles', 'Europe/London', t) AS STRING)",
      { sql: "convert_timezone('Asia/Tokyo', t)", differs: "There is no TIMESTAMP_NTZ.", ours: { type: "timestamp" } },
      refusedEarly("from_utc_timestamp(t, 'Mars/Olympus')"),
    ],
  },
  {
    name: "names of zones",
    columns: "zone STRING",
    rows: ZONE_SPELLINGS.map((zone) => [zone]),
    expressions: ["from_utc_timestamp(TIMESTAMP '2024-07-01 12:00:00', zone)"],
  },
];
