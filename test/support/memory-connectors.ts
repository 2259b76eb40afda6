import { builderFor } from "../../src/columns/builder.js";
import { t } from "../../src/columns/t.js";
import { rowsOf } from "../../src/columns/values.js";
import { checkClaim, needsCommit } from "../../src/sinks/markers.js";

const linesOf = (frame) => frame.payload.toString().split("\n");

export function memoryReader() {
  return {
    read(frames, columns) {
      const lines = frames.flatMap(linesOf);
      const partitions = frames.flatMap((frame) => linesOf(frame).map(() => frame.partition));
      const builder = builderFor(t.string);
      for (const line of lines) builder.append(Buffer.from(line));
      const column = builder.finish();
      return {
        table: { schema: columns, length: lines.length, columns: columns.map(() => column) },
        failures: [],
        describe: (row) => ({ position: { partition: partitions[row] }, bytes: Buffer.from(lines[row]) }),
      };
    },
  };
}

/** A source that a test feeds by hand. `context` is that of the receiver that is open. */
export function memorySource(guarantee = "acknowledged") {
  const source = {
    kind: "memory",
    guarantee,
    schema: [{ name: "value", type: t.string }],
    settings: {},
    reader: { url: import.meta.url, name: "memoryReader", options: null },
    context: undefined,
    committed: undefined,
    async open(context) {
      source.context = context;
      const stopped = new Promise((resolve) => context.signal.addEventListener("abort", resolve));
      return {
        run: async () => void (context.bounded || context.signal.aborted || (await stopped)),
        committed: async (position) => void (source.committed = position),
        close: async () => {},
      };
    },
    /** Resolves once the records are durable. Strings are sent as they are, and anything else as JSON. */
    send(records, frame = {}) {
      const lines = records.map((record) => (typeof record === "string" ? record : JSON.stringify(record)));
      return source.context.append({ records: lines.length, payload: [Buffer.from(lines.join("\n"))], ...frame });
    },
  };
  return source;
}

/** A transactional sink. Its `before` and `after` hooks run around each commit, and `refuses` judges each row. */
export function memorySink() {
  const sink = {
    kind: "memory",
    guarantee: "exactly-once",
    settings: {},
    destination: "the memory sink",
    commits: [],
    markers: {},
    before: () => {},
    after: () => {},
    refuses: () => undefined,
    get rows() {
      return sink.commits.flatMap((commit) => commit.rows);
    },
    check() {},
    async open({ writer }) {
      const stored = () => sink.markers[writer.queryId];
      return {
        markers: {
          read: async () => ({ markers: Object.values(sink.markers), emptied: false }),
          async claim(marker, options) {
            checkClaim(stored(), marker, options, sink.destination);
            sink.markers[writer.queryId] = marker;
            await sink.afterClaim?.();
          },
        },
        async commit(batch) {
          await sink.before(batch);
          const rows = [];
          for await (const table of batch.tables()) rows.push(...rowsOf(table));
          const reasons = rows.map((row) => sink.refuses(row));
          const attempt = await batch.refuse(reasons.flatMap((reason, row) => (reason ? [{ row, reason }] : [])));
          await sink.afterRefusals?.();
          if (!needsCommit(stored(), writer, batch, sink.destination)) return;
          const identity = { generation: batch.generation, batch: batch.batch, attempt };
          sink.commits.push({ ...identity, rows: rows.filter((_, row) => !reasons[row]) });
          sink.markers[writer.queryId] = { ...writer, ...identity };
          await sink.after(batch);
        },
        close: async () => {},
      };
    },
  };
  return sink;
}
