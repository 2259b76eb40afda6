import { connect } from "node:net";
import { backOffMs } from "../../common/clock.js";
import { codeOf, messageOf } from "../../common/errors.js";
import { type Address, formatAddress } from "../../common/listen.js";
import type { Frame, Receiver, ReceiverContext } from "../source.js";
import { LineCutter } from "./line-cutter.js";

const READ_BYTES = 256 * 1024;
export const MAX_APPENDS_IN_FLIGHT = 32;
const KEEP_ALIVE_DELAY_MS = 30_000;
const REPORT_INTERVAL_MS = 30_000;

export class SocketReceiver implements Receiver {
  private readonly appends = new Set<Promise<void>>();
  private readonly appendFailed = new AbortController();
  private readonly cutter: LineCutter;
  private readonly readBuffer = Buffer.allocUnsafe(READ_BYTES);
  private readonly lastReportMs = { info: -Infinity, warn: -Infinity };
  /** Attempts since the last byte arrived. A server that accepts and hangs up is backed off from too. */
  private emptyAttempts = 0;

  constructor(
    private readonly address: Address,
    maxLineBytes: number,
    private readonly context: ReceiverContext,
  ) {
    this.cutter = new LineCutter(maxLineBytes);
  }

  async run(): Promise<void> {
    const { context } = this;
    if (context.bounded) return;
    const signal = AbortSignal.any([context.signal, this.appendFailed.signal]);
    while (!signal.aborted) {
      context.reportLag({ "": null });
      await this.waitForRoom();
      if (signal.aborted) break;
      const problem = await this.readConnection(signal);
      this.append(this.cutter.end(problem === undefined));
      if (signal.aborted) break;
      this.report("warn", `No connection to ${formatAddress(this.address)} (${problem ?? "closed"}). Trying again.`);
      await context.clock.sleep(backOffMs(++this.emptyAttempts), signal);
    }
    await Promise.all(this.appends);
    this.appendFailed.signal.throwIfAborted();
  }

  async close(): Promise<void> {}

  /** Resolves when the connection is over: with what went wrong, or with nothing if the server closed it cleanly. */
  private readConnection(signal: AbortSignal): Promise<string | undefined> {
    // With `onread` Node buffers nothing, so a pause or a reset never strands bytes that were read.
    const onread = {
      buffer: this.readBuffer,
      callback: (sizeBytes: number) => {
        this.emptyAttempts = 0;
        this.append(this.cutter.push(this.readBuffer.subarray(0, sizeBytes)));
        const hasRoom = this.appends.size < MAX_APPENDS_IN_FLIGHT && !this.context.isFull();
        if (!hasRoom) void this.waitForRoom().then(() => socket.resume());
        return hasRoom;
      },
    };
    const socket = connect({ ...this.address, onread, allowHalfOpen: true });
    socket.setKeepAlive(true, KEEP_ALIVE_DELAY_MS);

    return new Promise((resolve) => {
      const stop = () => finish("stopped");
      const fail = (error: Error) => finish(codeOf(error) ?? messageOf(error));
      const finish = (problem?: string) => {
        signal.removeEventListener("abort", stop);
        socket.destroy();
        resolve(problem);
      };
      signal.addEventListener("abort", stop);
      socket.on("error", fail);
      socket.on("connect", () => {
        this.context.reportLag({ "": 0 });
        this.report("info", `Reading lines from ${formatAddress(this.address)}.`);
      });
      // Node reports a reset that arrives with the last bytes as a clean end. An empty write tells them apart.
      socket.on("end", () => socket.write("", (error) => (error ? fail(error) : finish())));
    });
  }

  private append(frame: Frame | undefined): void {
    if (!frame || this.appendFailed.signal.aborted) return;
    const appending = this.context
      .append(frame)
      .catch((error) => this.appendFailed.abort(error))
      .finally(() => this.appends.delete(appending));
    this.appends.add(appending);
  }

  private async waitForRoom(): Promise<void> {
    if (this.appends.size >= MAX_APPENDS_IN_FLIGHT) await Promise.race(this.appends);
    await this.context.waitForRoom();
  }

  private report(level: "info" | "warn", message: string): void {
    const nowMs = this.context.clock.now();
    if (Math.abs(nowMs - this.lastReportMs[level]) < REPORT_INTERVAL_MS) return;
    this.lastReportMs[level] = nowMs;
    this.context.log[level](message, { ...this.address });
  }
}
