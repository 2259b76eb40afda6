import { LINE_FEED } from "../../formats/text/ascii.js";
import { Flaw, forEachLine, LineFrameBuilder } from "../line-frames.js";
import type { Frame } from "../source.js";

/** Cuts a stream of bytes into frames of whole lines, holding no more than one line's worth between chunks. */
export class LineCutter {
  private readonly held: Buffer;
  private heldBytes = 0;

  constructor(private readonly maxLineBytes: number) {
    // One byte more shows that a line is too long, and another allows for its carriage return.
    this.held = Buffer.allocUnsafe(maxLineBytes + 2);
  }

  /** The lines that this chunk completes, if any. The chunk is copied, so it may be reused. */
  push(chunk: Buffer): Frame | undefined {
    const wholeBytes = chunk.lastIndexOf(LINE_FEED) + 1;
    const frame = wholeBytes > 0 ? this.release(chunk.subarray(0, wholeBytes), Flaw.none) : undefined;
    this.heldBytes += chunk.copy(this.held, this.heldBytes, wholeBytes);
    return frame;
  }

  /** The last line, if it had no line feed. Only a clean close shows that it is whole. */
  end(isClean: boolean): Frame | undefined {
    return this.heldBytes > 0 ? this.release(Buffer.alloc(0), isClean ? Flaw.none : Flaw.cutShort) : undefined;
  }

  private release(rest: Buffer, flaw: number): Frame {
    const text = Buffer.concat([this.held.subarray(0, this.heldBytes), rest]);
    this.heldBytes = 0;
    const builder = new LineFrameBuilder(text);
    forEachLine(text, (start, end) => {
      if (end - start > this.maxLineBytes) builder.add(start, start + this.maxLineBytes, Flaw.tooLong);
      else builder.add(start, end, flaw);
    });
    return builder.finish();
  }
}
