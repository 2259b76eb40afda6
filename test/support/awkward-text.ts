/** Synthetic text that means something to a path, SQL, JavaScript, a terminal, Prometheus or a spreadsheet. */
export const AWKWARD = [
  ...["../../up", "/root", "a/b\\c", ".", "..", ".hidden", "x._COPYING_", "x.parquet", "%2F", "a=b", "*", "a.b"],
  ...["NULL", "__HIVE_DEFAULT_PARTITION__", "nul\0byte", " padded ", "\ufeffmark", "caf\u00e9", "cafe\u0301", "😀"],
  ...["'; DROP TABLE t; --", '"); DELETE FROM t; --', "?", ":name", "excluded", "stored", "rowid", "select"],
  ...["__proto__", "constructor", "toString", "hasOwnProperty", "then", "length", "0", "$&"],
  ...["`${process.exit(9)}`", "*/ throw 1; /*", '"; throw 1; "', "\\", "\\u0041", "line\u2028separator\u2029"],
  ...[
    "\x1b[2J\x1b]0;title\x07",
    "\x9b31m\x85\x7f",
    "\u202egnp.exe\u2066",
    'x\r\n{"level":"error","message":"forged"}\n',
  ],
  ...['"} 1\nonceward_forged{a="', "=1+1", "+A1", "-2+3", "@SUM(A1)", "\t=1", " =1+1", "＝1+1", "-73.98"],
];

/** Columns cannot differ in case alone, and no name is this long. Values can. */
export const AWKWARD_VALUES = [...AWKWARD, "null", "Twin", "twin", "TWIN"];
export const ENORMOUS = "enormous ".repeat(100_000);

/** What must never reach a terminal as it is, apart from the line feeds that end lines. */
export const RAW_CONTROL = /(?!\n)[\p{Cc}\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]/u;
