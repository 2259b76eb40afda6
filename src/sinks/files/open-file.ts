import { crc32 } from "node:zlib";
import { JoinedFooter } from "../../formats/parquet/write/joined-footer.js";
import type { Upload } from "../../storage/store.js";
import type { Piece } from "./file-encoder.js";
import type { StagedFile } from "./receipt.js";

// A Parquet footer waits in memory until its file ends, and many small pieces make it large.
const FOOTER_LIMIT_BYTES = 4 * 2 ** 20;
const FOOTER_LIMIT_SHARE = 1 / 32;

/** A staged file that pieces are still being appended to. */
export class OpenFile {
  private writtenBytes = 0;
  private checksum = 0;
  private footer: JoinedFooter | undefined;

  constructor(
    private readonly upload: Upload,
    private readonly keys: Pick<StagedFile, "from" | "to">,
  ) {}

  async append(piece: Piece): Promise<void> {
    const opening = Buffer.from(this.writtenBytes === 0 ? piece.opening : "");
    if (piece.footer) {
      this.footer ??= new JoinedFooter(piece.footer);
      this.footer.add(piece.footer, this.writtenBytes + opening.length);
    }
    await this.write([opening, piece.bytes]);
  }

  isFull(targetBytes: number): boolean {
    const footerBytes = this.footer?.sizeBytes ?? 0;
    const footerLimitBytes = Math.max(FOOTER_LIMIT_BYTES, targetBytes * FOOTER_LIMIT_SHARE);
    return this.writtenBytes + footerBytes >= targetBytes || footerBytes >= footerLimitBytes;
  }

  async finish(): Promise<StagedFile> {
    if (this.footer) await this.write(this.footer.encode());
    await this.upload.finish();
    return { ...this.keys, sizeBytes: this.writtenBytes, crc32: this.checksum };
  }

  abort(): Promise<void> {
    return this.upload.abort();
  }

  private write(chunks: readonly Uint8Array[]): Promise<void> {
    for (const chunk of chunks.filter(({ length }) => length > 0)) {
      this.writtenBytes += chunk.length;
      this.checksum = crc32(chunk, this.checksum);
    }
    return this.upload.write(chunks);
  }
}
