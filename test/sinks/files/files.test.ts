import { readFileSync, statSync } from "node:fs";
import path from "node:path";
import { describe, expect, it } from "vitest";
import { t } from "../../../src/columns/t.js";
import { tableOfRows } from "../../../src/columns/values.js";
import { instantiate } from "../../../src/common/module-ref.js";
import { MAX_OPEN_FILES } from "../../../src/sinks/files/file-stage.js";
import { nodeDisk } from "../../../src/storage/node-disk.js";
import { duckdb } from "../../support/duckdb.js";
import { scratchFolder } from "../../support/scratch.js";
import { allFiles, dataFiles, range, startSink, tableOfIds, writeOnce } from "./harness.js";

const FORMATS = ["parquet", "json", "csv"];
const partsOf = (count, size, keyOf) => range(0, count).map((i) => tableOfIds(range(i * size, (i + 1) * size), keyOf));
const contentsOf = ({ folder, files }) => files.map((name) => readFileSync(path.join(folder, name)).toString("latin1"));
const idsIn = async (glob) => (await duckdb(`SELECT id::INT AS id FROM '${glob}'`)).map((row) => row.id);

describe.each(FORMATS)("%s files", (format) => {
  it("hold all parts of a batch, in order", async () => {
    const { folder, files } = await writeOnce({ format }, partsOf(20, 50));
    expect(files).toHaveLength(1);
    expect(await idsIn(`${folder}/**/*.${format}`)).toEqual(range(0, 1000));
  });

  it("roll at the target size, the same way every time", async () => {
    const write = () => writeOnce({ format, targetFileSize: "2 KB" }, partsOf(20, 50));
    const output = await write();
    const sizes = output.files.map((name) => statSync(path.join(output.folder, name)).size);
    expect(sizes.length).toBeGreaterThan(2);
    for (const size of sizes.slice(0, -1)) expect(size).toSatisfy((bytes) => bytes >= 2048 && bytes < 4096);
    expect(await idsIn(`${output.folder}/**/*.${format}`)).toEqual(range(0, 1000));
    expect(contentsOf(await write())).toEqual(contentsOf(output));
  });

  it("number one for each partition, with few open at once", async () => {
    const partitions = MAX_OPEN_FILES + 8;
    let open = 0;
    let mostOpen = 0;
    const disk = {
      ...nodeDisk,
      syncFolder: async () => undefined,
      async open(target, mode) {
        const file = await nodeDisk.open(target, mode);
        mostOpen = Math.max(mostOpen, ++open);
        return { ...file, sync: async () => undefined, close: () => (open--, file.close()) };
      },
    };
    const folder = scratchFolder();
    const sink = await startSink({ path: folder, format, partitionBy: "KEY" }, { disk });
    const parts = partsOf(3, 2 * partitions, (id) => `k${id % partitions}`);
    await sink.write(1, parts);
    expect([open, mostOpen]).toEqual([0, MAX_OPEN_FILES + 1]);
    expect(dataFiles(folder)).toHaveLength(partitions);
    expect(allFiles(folder)).toHaveLength(partitions + 1);
    const found = await duckdb(
      `SELECT key, list(id::INT) AS ids FROM '${folder}/**/*.${format}' GROUP BY 1 ORDER BY 2`,
    );
    const idsOf = (first) => range(0, 6).map((index) => first + index * partitions);
    expect(found).toEqual(range(0, partitions).map((first) => ({ key: `k${first}`, ids: idsOf(first) })));
  });
});

describe("partitionBy", () => {
  it("escapes values so that they stay one folder name, and reads back", async () => {
    const keys = ["../../up", "a/b\\c", "100%", "%2F", "a=b:c*?", "line\nbreak", "día 😀", "..", "x.parquet", null];
    const table = tableOfIds(range(0, keys.length), (id) => keys[id]);
    const { folder, files } = await writeOnce({ partitionBy: "key" }, [table]);
    expect(files.map((name) => path.dirname(name)).sort()).toEqual(
      [
        "key=..%2F..%2Fup",
        "key=a%2Fb%5Cc",
        "key=100%25",
        "key=%252F",
        "key=a%3Db%3Ac%2A%3F",
        "key=line%0Abreak",
        "key=día 😀",
        "key=..",
        "key=x%2Eparquet",
        "key=__HIVE_DEFAULT_PARTITION__",
      ].sort(),
    );
    const found = await duckdb(`SELECT key FROM '${folder}/**/*.parquet' ORDER BY id`);
    expect(found.map((row) => row.key)).toEqual(keys);
    const stored = await duckdb(`FROM read_parquet('${folder}/key=../*.parquet', hive_partitioning = false)`);
    expect(stored).toEqual([{ id: 7 }]);
  });

  it("spells values as Spark does, and nests folders in the order given", async () => {
    const shape = {
      at: t.timestamp,
      day: t.date,
      rate: t.double,
      price: t.decimal(5, 2),
      ok: t.boolean,
      "a/b": t.string,
    };
    const common = { id: 1, day: "2016-01-31", price: "-1.5", ok: true };
    const table = tableOfRows(t.struct({ id: t.int, ...shape }).fields, [
      { ...common, at: new Date("2016-01-31T10:20:00Z"), rate: 2, "a/b": "" },
      { ...common, at: new Date("2016-01-31T10:20:30.120Z"), rate: 0.5, "a/b": "__HIVE_DEFAULT_PARTITION__" },
      { ...common, at: new Date("2016-01-31T10:20:40Z"), rate: 2, "a/b": "\0" },
    ]);
    const { files } = await writeOnce({ partitionBy: Object.keys(shape) }, [table]);
    expect(files.map((name) => path.dirname(name))).toEqual([
      "at=2016-01-31 10%3A20%3A00/day=2016-01-31/rate=2.0/price=-1.50/ok=true/a%2Fb=__HIVE_DEFAULT_PARTITION__",
      "at=2016-01-31 10%3A20%3A30.12/day=2016-01-31/rate=0.5/price=-1.50/ok=true/a%2Fb=%5F_HIVE_DEFAULT_PARTITION__",
      "at=2016-01-31 10%3A20%3A40/day=2016-01-31/rate=2.0/price=-1.50/ok=true/a%2Fb=%00",
    ]);
  });

  it("fails the rows whose folder name or path would be too long", async () => {
    const schema = t.struct({ id: t.double, a: t.string, b: t.string, c: t.string, d: t.string }).fields;
    const longest = "x".repeat(253);
    const table = tableOfRows(schema, [
      { id: 0, a: longest },
      { id: 1, b: "é".repeat(127) },
      { id: NaN },
      { id: 3, a: longest, b: longest, c: longest },
      { id: 4 },
    ]);
    const options = { partitionBy: ["a", "b", "c", "d"], writer: "parquetjs-lite" };
    const { folder, failures } = await writeOnce(options, [table]);
    expect(failures).toEqual([
      { row: 1, reason: expect.stringContaining('"b" is too long') },
      { row: 2, reason: expect.stringContaining("NaN") },
      { row: 3, reason: expect.stringContaining("too long for a path") },
    ]);
    expect((await idsIn(`${folder}/**/*.parquet`)).sort()).toEqual([0, 4]);
  });
});

describe("text files", () => {
  const keys = ["plain", "", null, 'say "hi", twice', "two\r\nlines", " padded ", "😀;"];
  const table = tableOfIds(range(0, keys.length), (id) => keys[id]);
  const expected = keys.map((key, id) => ({ id, key }));
  const columns = "columns = { id: 'INT', key: 'VARCHAR' }";

  it("keep awkward text and nulls as JSON lines", async () => {
    const { folder } = await writeOnce({ format: "json" }, [table]);
    expect(await duckdb(`FROM read_json('${folder}/*.json', format = 'nd', ${columns})`)).toEqual(expected);
  });

  it.each([{}, { delimiter: ";", header: false }, { delimiter: "\t" }])("keep them as CSV with %j", async (style) => {
    const { folder } = await writeOnce({ format: "csv", ...style }, [table]);
    const dialect = `delim = '${style.delimiter ?? ","}', header = ${style.header ?? true}, auto_detect = false`;
    const sql = `FROM read_csv('${folder}/*.csv', ${dialect}, ${columns}, allow_quoted_nulls = false)`;
    expect(await duckdb(sql)).toEqual(expected);
  });

  it("escape formulas in CSV unless told not to", async () => {
    const formula = [tableOfIds([-1], () => "=1+1")];
    expect(contentsOf(await writeOnce({ format: "csv" }, formula))).toEqual(["id,key\n-1,'=1+1\n"]);
    expect(contentsOf(await writeOnce({ format: "csv", escapeFormulas: false }, formula))).toEqual([
      "id,key\n-1,=1+1\n",
    ]);
  });
});

it("names its encoder so that another thread can load it", async () => {
  const sink = await startSink({ path: scratchFolder(), format: "json" });
  const encoder = await instantiate(structuredClone(sink.staging.encoder));
  const { part } = await encoder.encode(tableOfIds([1]));
  expect(Buffer.from(part[0].bytes).toString()).toBe('{"id":1,"key":"k1"}\n');
});
