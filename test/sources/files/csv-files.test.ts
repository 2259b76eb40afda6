import { readdirSync, readFileSync } from "node:fs";
import path from "node:path";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { t } from "../../../src/columns/t.js";
import { rowsOf } from "../../../src/columns/values.js";
import { fuzzRuns, mutations } from "../../support/fuzz.js";
import { hasPublicData, PUBLIC_DATA, scratchFolder } from "../../support/scratch.js";
import { letters, put, readContent, refusal, run } from "./file-support.js";

const options = { format: "csv", schema: "id INT, name STRING" };
const readCsv = (content, more = {}) => readContent(content, { ...options, ...more });

test("matches columns by name, whatever their order, case and padding", async () => {
  const { rows, warnings } = await readCsv('\ufeff\r\nextra, NAME ,"Id"\r\nx,a,1\n\ny,b,2\rz,c,3');
  expect(rows).toEqual([1, 2, 3].map((id) => ({ id, name: "abc"[id - 1] })));
  expect(warnings).toEqual([]);
});

test("tells an empty string from a null, and takes a stray quote for text", async () => {
  const { rows } = await readCsv('id,name\n1,\n"",""\n 3 ,5" nail\n4,"a ""b"", c"\n');
  expect(rows).toEqual([
    { id: 1, name: null },
    { id: null, name: "" },
    { id: 3, name: '5" nail' },
    { id: 4, name: 'a "b", c' },
  ]);
});

test("skips empty rows", async () => {
  const result = await readCsv(",\nid,name\n,\n  \n1,a\n , ,\n");
  expect([result.rows, result.deadLetters]).toEqual([[{ id: 1, name: "a" }], []]);
});

test("drops the space after a delimiter only if the header has it too", async () => {
  const spaced = await readCsv('id, "name"\n1, a\n2, "b, c"\n3, \n');
  expect(spaced.rows.map((row) => row.name)).toEqual(["a", "b, c", null]);
  expect((await readCsv("id,name\n1, a\n")).rows).toEqual([{ id: 1, name: " a" }]);
});

test("takes the delimiter and header options", async () => {
  const { rows } = await readCsv("1\ta,b\n", { delimiter: "\t", header: false });
  expect(rows).toEqual([{ id: 1, name: "a,b" }]);
});

test("warns once of columns that the files lack", async () => {
  const folder = scratchFolder();
  put(folder, "a.csv", "id\n1\n");
  put(folder, "b.csv", "id\n2\n");
  const { rows, warnings } = await run({ ...options, path: folder });
  expect(rows).toEqual([1, 2].map((id) => ({ id, name: null })));
  expect(warnings).toEqual([expect.stringMatching(/a\.csv lacks.*"name"/)]);
});

test("keeps each bad row with its line and bytes, and harms no neighbour", async () => {
  const content =
    'id,name\n1,"two\nlines"\nx,a\n2\n3,a,b\n4,caf\xe9\n5,"a"b\n6,"open\n7,ok\n8,"quoted"\n9,"open\n10,ok';
  const result = await readCsv(Buffer.from(content, "latin1"));
  expect(result.rows.map((row) => row.id)).toEqual([1, 7, 8, 10]);
  expect(result.deadLetters.map(({ position, reason }) => `${position.line}: ${reason}`)).toEqual([
    '4: "id" is INT, and cannot hold "x"',
    "5: the row has 1 cell instead of 2",
    "6: the row has 3 cells instead of 2",
    expect.stringMatching(/^7: .*not valid UTF-8/),
    "8: text follows the closing quote of cell 2",
    "9: the quote that opens cell 2 is not closed",
    "12: the quote that opens cell 2 is not closed",
  ]);
  expect(result.deadLetters[3].bytes.toString("latin1")).toBe("4,caf\xe9");
  expect(path.basename(result.deadLetters[0].position.file)).toBe("input");
});

test("gives up on a record that outgrows the limit, and reads on from its next line", async () => {
  const filler = "2,b\n".repeat(100);
  const content = `id,name\n1,"open\n${filler}3,${"x".repeat(200_000)}\r\n4,d\nbad\n`;
  const result = await readCsv(content, { frameBytes: 64, maxRecordBytes: 256 });
  expect(result.rows).toHaveLength(101);
  expect(letters(result).map(([line, text]) => [line, text.length])).toEqual([
    [2, 7],
    [103, 65_536],
    [105, 3],
  ]);
  expect(result.deadLetters[0].reason).toMatch(/does not end within 256 bytes, perhaps because a quote/);
});

test("decodes only the columns that are asked for", async () => {
  const { harness } = await readCsv("id,name\nx,a\n");
  const names = await harness.read([{ name: "name", type: t.string }]);
  expect([rowsOf(names.table), names.failures]).toEqual([[{ name: "a" }], []]);
  expect((await harness.read([])).table.length).toBe(1);
});

test.each([
  ["no matching column", "a,b\n1,2\n", /none of the schema's columns \(id, name\)\. The header is: a,b/],
  ["semicolons", "id;name\n1;a\n", /set delimiter: ";"/],
  ["quoted cells with tabs", '"id"\t"name"\n', /set delimiter: "\\t"/],
  ["a separator hint", "sep=;\nid;name\n", /separator hint/],
  ["a repeated column", "id,ID\n1,2\n", /names "id" twice/],
  ["UTF-16", Buffer.from("\ufeffid,name\n", "utf16le"), /it is UTF-16/],
  ["UTF-16 without a mark", Buffer.from("id,name\n", "utf16le").swap16(), /it is UTF-16/],
  ["a code page", Buffer.from("id,ann\xe9e\n", "latin1"), /header is not UTF-8/],
  ["a spreadsheet", "PK\x03\x04", /spreadsheet/],
])("refuses a file with %s", async (_, content, message) => {
  await expect(readCsv(content)).rejects.toMatchObject(refusal("INPUT_UNREADABLE", message));
});

describe("wherever frames end", () => {
  const text = (maxLength) => fc.string({ unit: fc.constantFrom(...'a,"\n\r é1'), maxLength, size: "max" });
  const lineEnd = fc.constantFrom("\n", "\r\n", "\r", "\n\n");
  const frameBytes = fc.integer({ min: 1, max: 24 });
  const pair = { schema: "a STRING, b STRING" };

  test("valid CSV gives back what was written", async () => {
    const quoted = (cell) => (cell === null ? "" : /^$|[,"\r\n]/.test(cell) ? `"${cell.replaceAll('"', '""')}"` : cell);
    const isBlank = (cell) => /^ *$/.test(quoted(cell));
    const records = fc.array(fc.tuple(fc.option(text(6)), fc.option(text(6)), lineEnd));
    const property = fc.asyncProperty(records, frameBytes, async (rows, size) => {
      const content = rows.map(([a, b, end]) => `${quoted(a)},${quoted(b)}${end}`).join("");
      const result = await readCsv(`a,b\n${content}`, { ...pair, frameBytes: size });
      expect(result.rows).toEqual(rows.filter(([a, b]) => !isBlank(a) || !isBlank(b)).map(([a, b]) => ({ a, b })));
    });
    await fc.assert(property, fuzzRuns(100));
  });

  test("any text gives the same rows and dead letters, each on the line it names", async () => {
    const property = fc.asyncProperty(
      text(50),
      mutations([...'",\r\n\0', [0xff]]),
      frameBytes,
      async (body, mutate, size) => {
        const content = Buffer.concat([Buffer.from("a,b\n"), mutate(body)]);
        const whole = await readCsv(content, pair);
        const cut = await readCsv(content, { ...pair, frameBytes: size });
        expect([cut.rows, letters(cut)]).toEqual([whole.rows, letters(whole)]);
        const lines = (all) => all.split(/\r\n|\r|\n/);
        for (const [line, letter] of letters(cut)) expect(lines(String(content))[line - 1]).toBe(lines(letter)[0]);
      },
    );
    await fc.assert(property, fuzzRuns(150));
  });
});

describe.skipIf(!hasPublicData)("public data", () => {
  test("csv-spectrum", async () => {
    const folder = path.join(PUBLIC_DATA, "csv-spectrum");
    const names = readdirSync(path.join(folder, "csvs"));
    expect(names.length).toBeGreaterThan(10);
    for (const name of names) {
      const expected = JSON.parse(readFileSync(path.join(folder, "json", name.replace(/csv$/, "json")), "utf8"));
      const schema = t.struct(Object.fromEntries(Object.keys(expected[0]).map((key) => [key, t.string])));
      const { rows } = await run({ path: path.join(folder, "csvs", name), format: "csv", schema });
      expect(rows, name).toEqual(expected);
    }
  });

  test("the 2016 taxi sample", async () => {
    const file = path.join(PUBLIC_DATA, "taxi/green-2016-01-azure-sample.csv");
    const schema = "vendorid INT, lpepPickupDatetime TIMESTAMP, totalAmount DOUBLE, tripType INT";
    const { rows, deadLetters } = await run({ path: file, format: "csv", schema });
    expect([rows.length, deadLetters]).toEqual([5000, []]);
    expect(rows.reduce((sum, row) => sum + row.totalAmount, 0).toFixed(2)).toBe("71605.85");
  });

  test("the publisher's own header, and a row that is cut off", async () => {
    const file = path.join(PUBLIC_DATA, "taxi/green-2016-01-original-first-1k.csv");
    const result = await run({ path: file, format: "csv", schema: "total_amount DECIMAL(9,2), trip_type INT" });
    expect(result.rows).toHaveLength(4);
    expect(result.rows[0]).toEqual({ total_amount: "11.16", trip_type: 1 });
    expect(letters(result)).toEqual([[7, expect.stringMatching(/^2,2016-01-01/)]]);
  });
});
