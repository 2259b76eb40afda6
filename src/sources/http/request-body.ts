import type { IncomingMessage } from "node:http";
import type { Readable } from "node:stream";
import { createGunzip } from "node:zlib";
import { messageOf } from "../../common/errors.js";
import type { BodyBuffers } from "./body-buffers.js";
import { RefusedRequest } from "./replies.js";

// Each chunk has an overhead, so a body sent a byte at a time would take far more memory than its size.
const CHUNKS_PER_BLOCK = 256;

const GZIP_MAGIC = 0x1f8b;

/** The bytes that all requests together may still take. */
export interface MemoryBudget {
  freeBytes: number;
}

export function bodyTooLarge(maxBodyBytes: number): RefusedRequest {
  const message = `A body holds at most ${maxBodyBytes} bytes, as sent and decompressed. Send smaller requests.`;
  return new RefusedRequest("too_large", message);
}

/** Reads one request's body into memory, which is charged to the budget as it arrives and until `release`. */
export class RequestBody {
  private heldBytes = 0;
  private room: Buffer | undefined;
  private failCollecting: ((error: Error) => void) | undefined;

  constructor(
    private readonly maxBodyBytes: number,
    private readonly budget: MemoryBudget,
    private readonly buffers: BodyBuffers,
  ) {}

  /** The bytes hold until `release`. */
  async read(request: IncomingMessage, isGzip: boolean): Promise<Buffer> {
    this.room = this.buffers.take(Number(request.headers["content-length"]));
    const sent = await this.collect(request, this.room);
    // No text begins like gzip, so a sender that forgot the header is understood.
    return isGzip || (sent.length >= 2 && sent.readUInt16BE(0) === GZIP_MAGIC) ? this.decompress(sent) : sent;
  }

  /** Makes `read` fail, unless it is over. */
  interrupt(refusal: RefusedRequest): void {
    this.failCollecting?.(refusal);
  }

  release(): void {
    this.budget.freeBytes += this.heldBytes;
    this.heldBytes = 0;
    if (this.room) this.buffers.giveBack(this.room);
    this.room = undefined;
  }

  private async decompress(sent: Buffer): Promise<Buffer> {
    const gunzip = createGunzip({ chunkSize: 64 * 1024 });
    try {
      const body = await this.collect(gunzip.end(sent));
      // zlib passes over what follows the compressed data, which would lose it in silence.
      if (gunzip.bytesWritten < sent.length) throw new Error("other bytes follow the compressed data");
      return body;
    } catch (error) {
      if (error instanceof RefusedRequest) throw error;
      throw new RefusedRequest("bad_gzip", `The body is not valid gzip: ${messageOf(error)}.`);
    } finally {
      gunzip.destroy();
    }
  }

  private collect(stream: Readable, room?: Buffer): Promise<Buffer> {
    return new Promise((resolve, reject) => {
      const blocks: Buffer[] = [];
      const chunks: Buffer[] = [];
      let sizeBytes = 0;
      const fail = (error: Error) => {
        stream.off("data", take).off("end", finish);
        blocks.length = chunks.length = 0;
        reject(error);
      };
      const take = (chunk: Buffer) => {
        sizeBytes += chunk.length;
        if (sizeBytes > this.maxBodyBytes) return fail(bodyTooLarge(this.maxBodyBytes));
        if (chunk.length > this.budget.freeBytes) {
          return fail(new RefusedRequest("busy", "Other requests hold all the memory allowed. Send this one again."));
        }
        this.budget.freeBytes -= chunk.length;
        this.heldBytes += chunk.length;
        if (room) room.set(chunk, sizeBytes - chunk.length);
        else if (chunks.push(chunk) === CHUNKS_PER_BLOCK) blocks.push(Buffer.concat(chunks.splice(0)));
      };
      const finish = () => {
        if (room) return resolve(room.subarray(0, sizeBytes));
        const parts = blocks.splice(0).concat(chunks.splice(0));
        resolve(parts.length === 1 ? parts[0]! : Buffer.concat(parts));
      };
      this.failCollecting = fail;
      stream.on("data", take).on("end", finish).on("error", fail);
    });
  }
}
