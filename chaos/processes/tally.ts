function addInto(totals, amounts) {
  for (const [name, amount] of Object.entries(amounts)) totals[name] = (totals[name] ?? 0) + amount;
}

const row = (name, ...cells) => `  ${name.padEnd(30)}${cells.map((cell) => String(cell).padStart(12)).join("")}`;
const rowsOf = (amounts) => Object.entries(amounts).map(([name, amount]) => row(name, amount));

/** What a round, or a whole run, has done. A fault is noted only once it has proved its effect. */
export class Tally {
  faults = {};
  durationsMs = {};
  moments = {};
  counts = {};

  get kills() {
    return Object.values(this.moments).reduce((sum, count) => sum + count, 0);
  }

  noteFault(name, durationMs) {
    addInto(this.faults, { [name]: 1 });
    addInto(this.durationsMs, { [name]: durationMs });
  }

  noteKill(moment, batches) {
    addInto(this.moments, { [moment]: 1 });
    this.noteCounts({ "batches of killed workers": batches });
  }

  noteCounts(counts) {
    addInto(this.counts, counts);
  }

  add(other) {
    for (const part of ["faults", "durationsMs", "moments", "counts"]) addInto(this[part], other[part]);
  }

  toString() {
    const secondsEach = (name) => (this.durationsMs[name] / this.faults[name] / 1000).toFixed(1);
    const faults = Object.keys(this.faults).sort();
    return [
      `${"Faults".padEnd(32)}${"times".padStart(12)}${"s each".padStart(12)}`,
      ...faults.map((name) => row(name, this.faults[name], secondsEach(name))),
      "Kills",
      ...rowsOf(this.moments),
      "Records and outputs",
      ...rowsOf(this.counts),
    ].join("\n");
  }
}
