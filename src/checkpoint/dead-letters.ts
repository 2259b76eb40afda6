import type { JsonObject } from "../common/json.js";
import type { Store } from "../storage/store.js";
import { deadLettersFormat } from "./records.js";

/** A record that a query could not use. */
export interface DeadLetter {
  readonly query: string;
  readonly shard: number;
  readonly batch: number;
  readonly time: string;
  readonly cause: string;
  readonly reason: string;
  readonly source?: string;
  readonly position?: JsonObject;
  /** The record's bytes: as text, or in base64 if they are not text. */
  readonly value?: string;
  readonly valueBase64?: string;
  /** The output row as JSON text, where that is what failed. */
  readonly row?: string;
}

export function encodeDeadLetters(letters: readonly DeadLetter[]): Buffer {
  return Buffer.from(letters.map((letter) => `${JSON.stringify(letter)}\n`).join(""));
}

export function decodeDeadLetters(bytes: Buffer): DeadLetter[] {
  const lines = bytes.toString().split("\n").slice(0, -1);
  return lines.map((line) => JSON.parse(line) as DeadLetter);
}

/** By shard, query and batch. It only reads, so it is safe beside a running job. */
export async function* readDeadLetters(store: Store): AsyncGenerator<DeadLetter> {
  for (const shard of (await store.list("")).filter(({ name }) => name.startsWith("shard-"))) {
    for (const query of await store.list(`${shard.name}/dead-letters`)) {
      const folder = `${shard.name}/dead-letters/${query.name}`;
      for (const { name } of (await store.list(folder)).filter((entry) => /^\d/.test(entry.name))) {
        yield* decodeDeadLetters((await deadLettersFormat.read(store, `${folder}/${name}`)).body);
      }
    }
  }
}
