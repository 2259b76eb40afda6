import { REFUSED } from "../support/notation.js";

const refusedEarly = (sql) => ({ sql, differs: "A bad constant stops the job before it starts.", ours: REFUSED });
const unsupported = (sql) => ({ sql, differs: "It is not supported.", ours: REFUSED });
const sqlText = (text) => `'${text.replace(/['\\]/g, "\\$&")}'`;
const matches = (pattern) => `regexp_extract_all(s, ${sqlText(pattern)}, 0)`;

const TEXTS = ["", "abc", "Ab1 22-c_3", "aa.b[c]{d}", "one\ntwo\r\n", "é É\u00a0😀ſK", "a\tb\u0085", null];

export default [
  {
    name: "LIKE",
    columns: "s STRING, p STRING",
    rows: [
      ...["abc", "a%", "%c", "%b%", "a_c", "_", "___", "%", "", "A%", "%%a%%c%%", "a.c", "ab", "%b"].map((pattern) => [
        "abc",
        pattern,
      ]),
      ["", "%"],
      ["", "_"],
      ["a😀c", "a_c"],
      ["ÉÉa", "%é_"],
      ["a\nb", "a_b"],
      ["aabab", "%ab"],
      ["50%", "50\\%"],
      ["50x", "50\\%"],
      ["a\\", "a\\\\"],
      ["a_", "a!_"],
      ["ab", "a\\b"],
      ["a", "a\\"],
      ["a", null],
      [null, "a"],
    ],
    expressions: [
      "s LIKE p",
      "s ILIKE p",
      "s NOT LIKE 'a%'",
      "s LIKE p ESCAPE '!'",
      "like(s, p, '!')",
      "ilike(s, 'A_C')",
      "like(s, p, '!!')",
    ],
  },
  {
    name: "Java's syntax",
    columns: "s STRING",
    rows: TEXTS.map((text) => [text]),
    expressions: [
      ...String.raw`
        . (?s). \d+ \D+ \w+ \W \s \S+ \h \v \R [^\s\d]+ [\S&]+ [a-c-]+ []a] [\w.-]+ [.\[\]] c] d} \- \_ a{2} a{1,}?
        ^\w \w$ (?m)^\w (?m)\w$ \A. .\z .\Z (?i)ab (?i)[a-c]+ (?i)é|s|k (?i:a)b (a(?i)b)|C (?i)[^a] (?i)a(?-i)b \Qa.b[\E \Q{d
        \x41|\u00e9|\x{1F600}|\0142|\t|\cJ \uD83D\uDE00 \p{Alpha}+ \P{Alnum} \p{Punct} \p{L}+ \pL \p{Lu} \p{IsLatin}+ \p{IsAlphabetic}
        (a)\1 (?<x>\d)\k<x> (?<=a)b (?<!a)b a(?=b) a(?!b) \b\d \B.`
        .trim()
        .split(/\s+/)
        .map(matches),
      matches("\\bé"),
      ...["a*+", "(?>a)", "[a-z&&[^b]]", "(?x)a", "\\p{InGreek}", "\\G."].map(matches).map(unsupported),
      ...["(", "a{", "[a", "*a", "\\y"].map(matches).map(refusedEarly),
      {
        sql: matches("a|b|"),
        differs: "An empty match never splits a character. In Spark it splits those beyond U+FFFF.",
        ours: { values: { 5: Array(8).fill("") } },
      },
    ],
  },
  {
    name: "regex functions",
    columns: "s STRING",
    rows: ["", "100-200, 300-400", "no digits", ",a,,b,", "é1-2", null].map((text) => [text]),
    expressions: String.raw`
      s RLIKE '\\d-'
      regexp_like(s, '^no')
      regexp(s, '')
      regexp_extract(s, '(\\d+)-(\\d+)')
      regexp_extract(s, '(\\d+)-(\\d+)', 2)
      regexp_extract(s, '(x)?\\d', 1)
      regexp_extract(s, '\\d+', 0)
      regexp_extract(s, '(\\d+)', length(s))
      regexp_extract_all(s, '(\\d+)-(\\d+)')
      regexp_extract_all(s, '(\\d)|(o)', 2)
      regexp_replace(s, '(\\d+)-(\\d+)', '$2:$1 [$0] $12')
      regexp_replace(s, '(?<n>\\d)', '$' || '{n}\\$\\\\&')
      regexp_replace(s, '\\d*', '-')
      regexp_replace(s, '^.', '#', 3)
      regexp_replace(s, '$', '#', 7)
      regexp_replace(s, '\\d', NULL)
      regexp_replace(s, '\\d', concat('$', left(s, 1)))
      regexp_replace(s, '\\d', '', 0)
      split(s, ',')
      split(s, ',', 2)
      split(s, ',', 1)
      split(s, ',', 0)
      split(s, '[-, ]+')
      split(s, '')
      split(s, '', 3)
      split(s, '(?=\\d)')
      split(s, ',*')
      split(s, '(,)')`
      .trim()
      .split(/\n\s*/)
      .concat(["regexp_extract(s, '\\\\d+')", "regexp_replace(s, '\\\\d', '$')"].map(refusedEarly)),
  },
  {
    name: "patterns in a column",
    columns: "s STRING, p STRING",
    rows: [
      ["a1b", "\\d"],
      ["a1b", "[a-z]"],
      ["a1b", "("],
      ["😀😀", ""],
      ["a1b", null],
    ],
    expressions: ["s RLIKE p", "split(s, p)"],
  },
];
