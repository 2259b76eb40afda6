/** Bytes held as a Latin-1 string, which a Map can hash and `<` orders as Level does. */
export type Key = string;

/** A key with its new value, or with null if it was deleted. */
export type Change = readonly [key: Key, value: Buffer | null];

export type Entry = readonly [key: Key, value: Buffer];

/** A map's entries in key order. Sorting the keys alone needs no comparator, which is several times as fast. */
export function inKeyOrder<Value>(entries: ReadonlyMap<Key, Value>, keys = [...entries.keys()]): [Key, Value][] {
  return keys.sort().map((key) => [key, entries.get(key)!]);
}

const LENGTHS_BYTES = 8;

export const changeBytes = (key: Key, value: Buffer | null) => LENGTHS_BYTES + key.length + (value?.length ?? 0);

/** Each change is: key size (int32), value size (int32, -1 for a deletion), key, value. Little-endian. */
export function encodeChanges(changes: readonly Change[]): Buffer {
  const bytes = Buffer.allocUnsafe(changes.reduce((sum, [key, value]) => sum + changeBytes(key, value), 0));
  let at = 0;
  for (const [key, value] of changes) {
    at = bytes.writeInt32LE(key.length, at);
    at = bytes.writeInt32LE(value?.length ?? -1, at);
    at += bytes.write(key, at, "latin1");
    at += value?.copy(bytes, at) ?? 0;
  }
  return bytes;
}

export function* decodeChanges(bytes: Buffer): Generator<Change, void> {
  for (let at = 0; at < bytes.length;) {
    const valueStart = at + LENGTHS_BYTES + bytes.readInt32LE(at);
    const valueBytes = bytes.readInt32LE(at + 4);
    const key = bytes.toString("latin1", at + LENGTHS_BYTES, valueStart);
    at = valueStart + Math.max(valueBytes, 0);
    yield [key, valueBytes < 0 ? null : bytes.subarray(valueStart, at)];
  }
}

/** Merges two streams of pages, each sorted by key. Where both have a key, the newer change wins. */
export async function* mergeSorted(
  older: AsyncIterable<readonly Change[]>,
  newer: AsyncIterable<readonly Change[]> | Iterable<readonly Change[]>,
): AsyncGenerator<Change[]> {
  const olderPages = older[Symbol.asyncIterator]();
  let page: readonly Change[] | undefined = [];
  let at = 0;
  const nextPage = async () => {
    const next = await olderPages.next();
    [page, at] = [next.done ? undefined : next.value, 0];
  };

  try {
    for await (const changes of newer) {
      let merged: Change[] = [];
      for (const change of changes) {
        while (page) {
          while (at < page.length && page[at]![0] < change[0]) merged.push(page[at++]!);
          if (at < page.length) break;
          yield merged;
          merged = [];
          await nextPage();
        }
        if (page?.[at]?.[0] === change[0]) at++;
        merged.push(change);
      }
      yield merged;
    }
    for (; page; await nextPage()) yield page.slice(at);
  } finally {
    await olderPages.return?.();
  }
}
