/**
 * Stands in for one table of a database on another machine, under the product's own marker rules. A request can fail,
 * take effect and lose its reply, or take effect after its sender has given up.
 */
export class Table {
  /** Replaced whole by each transaction, so a backup is the old value. */
  contents = { rows: [], markers: new Map() };
  #session = undefined;

  /** With a `key`, rows are upserted. `refuses` judges a row, and need not judge it the same way twice. */
  constructor(name, { key, refuses = () => false } = {}) {
    Object.assign(this, { destination: `table ${name}`, key, refuses });
  }

  sink(engine, workerOf) {
    const open = async ({ writer, disk }) => this.#writerFor(engine, workerOf(disk), writer);
    return { kind: "table", guarantee: "exactly-once", settings: {}, destination: this.destination, check() {}, open };
  }

  #writerFor({ checkClaim, needsCommit, rowsOf }, worker, writer) {
    const { destination } = this;
    const session = {};
    const ask = (name, act = () => {}) => worker.io({ name, target: destination, isRemote: true, act });
    const stored = () => this.contents.markers.get(writer.queryId);

    const claim = (marker, options) => {
      checkClaim(stored(), marker, options, destination);
      // As a lock on the marker's row would, a claim settles the transactions that were begun before it.
      this.#session = session;
      this.#store([], marker);
    };

    const commit = async (batch) => {
      if (!(await ask("begin", () => needsCommit(stored(), writer, batch, destination)))) return;
      const rows = [];
      for await (const table of batch.tables()) await ask("insert", () => rows.push(...rowsOf(table)));
      const isRefused = rows.map((row) => this.refuses(row));
      const attempt = await batch.refuse(isRefused.flatMap((is, row) => (is ? { row, reason: "not wanted" } : [])));
      await ask("commit", () => {
        if (!needsCommit(stored(), writer, batch, destination)) return;
        if (this.#session !== session) throw new Error("the transaction was rolled back");
        const taken = rows.filter((_, row) => !isRefused[row]);
        this.#store(taken, { ...writer, generation: batch.generation, batch: batch.batch, attempt });
      });
    };

    return {
      markers: {
        read: () => ask("read markers", () => ({ markers: [...this.contents.markers.values()], emptied: false })),
        claim: (marker, options) => ask("claim", () => claim(marker, options)),
      },
      commit,
      close: async () => {},
    };
  }

  #store(added, marker) {
    const { key, contents } = this;
    const kept = key ? contents.rows.filter((row) => !added.some((other) => other[key] === row[key])) : contents.rows;
    this.contents = { rows: [...kept, ...added], markers: new Map(contents.markers).set(marker.queryId, marker) };
  }
}
