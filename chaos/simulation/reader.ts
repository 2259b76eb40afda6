import { parquetReadObjects } from "hyparquet";

const DATA_FILE = /^\/out\/.*\.(json|parquet)$/;
const DEAD_LETTERS = /\/dead-letters\/.*\/\d[^/]*$/;

/** Someone who looks at the outputs after every operation. */
export class Reader {
  /** The bytes of each file when it first appeared. */
  seen = new Map();
  /** Says which files someone other than the job has meddled with. */
  isExcused = () => false;

  constructor(world) {
    this.world = world;
    world.medium.onName = (target, file) => {
      if (this.isExcused(target)) return;
      if (!DATA_FILE.test(target) && !DEAD_LETTERS.test(target)) return;
      if (this.seen.has(target)) this.#compare(target, file);
      else this.seen.set(target, file.bytes);
    };
  }

  /** A power cut can undo a rename that a reader saw, until recovery repeats it. So this is for afterwards. */
  lookAgain() {
    for (const target of this.seen.keys())
      if (!this.isExcused(target)) this.#compare(target, this.world.medium.find(target));
  }

  /** The rows that a glob finds, by other readers than the product's. */
  async rowsIn(folder) {
    const rows = [];
    for (const [target, { bytes }] of this.world.medium.files(folder).filter(([name]) => DATA_FILE.test(name))) {
      const partition = Object.fromEntries([...target.matchAll(/(\w+)=(\w+)/g)].map((match) => match.slice(1)));
      const found = target.endsWith(".json")
        ? bytes.toString().trimEnd().split("\n").map(JSON.parse)
        : await parquetReadObjects({ file: new Uint8Array(bytes).buffer });
      rows.push(...found.map((row) => ({ ...row, ...partition })));
    }
    return rows;
  }

  /** As `onceward dead-letters` reads them. */
  async deadLetters() {
    const { engine, medium } = this.world;
    const store = {
      locate: (key) => `/checkpoint/${key}`,
      list: async (key) => [...(medium.find(store.locate(key))?.entries.keys() ?? [])].map((name) => ({ name })),
      read: async (key) => medium.find(store.locate(key)).bytes,
    };
    const letters = [];
    for await (const letter of engine.readDeadLetters(store)) letters.push(letter);
    return letters;
  }

  #compare(target, file) {
    if (file?.bytes.equals(this.seen.get(target))) return;
    this.world.problems.push(`${target} ${file ? "changed" : "vanished"} after a reader had seen it`);
  }
}
