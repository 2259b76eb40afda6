import { FILE } from "./format-ids.js";
import { MAGIC, type SegmentFooter, type Template } from "./segment.js";
import { encodeInteger, fieldHeader, I64, LIST, structListHeader } from "../thrift.js";

function fillGaps({ bytes, gaps, offsets }: Template, pagesStart: number): Buffer {
  const chunks = gaps.flatMap((gap, index) => [
    bytes.subarray(gaps[index - 1] ?? 0, gap),
    encodeInteger(pagesStart + offsets[index]!),
  ]);
  return Buffer.concat([...chunks, bytes.subarray(gaps.at(-1) ?? 0)]);
}

/** The footer of a file that holds the pages of several segments with one schema. */
export class JoinedFooter {
  sizeBytes: number;
  private readonly head: Uint8Array;
  private readonly tail: Uint8Array;
  private readonly rowGroups: Buffer[] = [];
  private rowGroupCount = 0;
  private rowCount = 0;

  constructor({ head, tail }: SegmentFooter) {
    this.head = head;
    this.tail = tail;
    this.sizeBytes = head.length + tail.length;
  }

  add(footer: SegmentFooter, pagesStart: number): void {
    const rowGroups = fillGaps(footer.rowGroups, pagesStart);
    this.rowGroups.push(rowGroups);
    this.sizeBytes += rowGroups.length;
    this.rowGroupCount += footer.rowGroupCount;
    this.rowCount += footer.rowCount;
  }

  /** Everything that follows the last page. */
  encode(): Uint8Array[] {
    const metadata = Buffer.concat([
      this.head,
      fieldHeader(FILE.numRows, I64, FILE.numRows - 1),
      encodeInteger(this.rowCount),
      fieldHeader(FILE.rowGroups, LIST, FILE.numRows),
      structListHeader(this.rowGroupCount),
      ...this.rowGroups,
      this.tail,
    ]);
    const length = Buffer.alloc(Uint32Array.BYTES_PER_ELEMENT);
    length.writeUInt32LE(metadata.length);
    return [metadata, length, MAGIC];
  }
}
