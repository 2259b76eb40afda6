import { once } from "node:events";
import type { IncomingMessage, Server, ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import type { Duplex } from "node:stream";
import { setImmediate as nextTurn } from "node:timers/promises";
import { messageOf } from "../../common/errors.js";
import { formatAddress, listen } from "../../common/listen.js";
import type { Receiver, ReceiverContext } from "../source.js";
import { BodyBuffers } from "./body-buffers.js";
import type { HttpConfig } from "./http-options.js";
import { createServer, refusalOfClientError } from "./http-server.js";
import { Intake } from "./intake.js";
import { notRunning, OUTCOME_UNKNOWN, rawReply, RefusedRequest, type Reply, sendReply } from "./replies.js";
import { type MemoryBudget, RequestBody } from "./request-body.js";
import { headChecker, type RequestHead } from "./request-head.js";

const LOOPBACK = /^(127\.|::1$|::ffff:127\.)/;

export class HttpReceiver implements Receiver {
  private readonly server: Server;
  private readonly intake: Intake;
  private readonly checkHead: (request: IncomingMessage) => RequestHead;
  private readonly budget: MemoryBudget;
  private readonly buffers: BodyBuffers;
  private readonly appendFailed = new AbortController();
  private readonly stopping: AbortSignal;
  private readonly sockets = new Set<Duplex>();
  /** The requests that have no reply yet, each with the promise of one. */
  private readonly unanswered = new Map<RequestBody, Promise<void>>();
  /** By connection, the responses that have not gone out whole. There are several if the sender pipelines. */
  private readonly unsent = new WeakMap<Duplex, Set<ServerResponse>>();
  private hasStarted = false;

  constructor(
    private readonly config: HttpConfig,
    private readonly context: ReceiverContext,
  ) {
    this.intake = new Intake(context, config.idempotencyRetentionMs);
    this.checkHead = headChecker(config);
    this.budget = { freeBytes: config.maxInFlightBytes };
    this.buffers = new BodyBuffers(config.maxInFlightBytes);
    this.stopping = AbortSignal.any([context.signal, this.appendFailed.signal]);
    this.server = createServer(config)
      .on("request", (request, response) => this.take(request, response, false))
      .on("checkContinue", (request, response) => this.take(request, response, true))
      .on("clientError", (error, socket) => this.dropConnection(socket, error))
      .on("connection", (socket) => this.sockets.add(socket.once("close", () => this.sockets.delete(socket))));
  }

  async listen(): Promise<void> {
    await listen(this.server, this.config, `The HTTP source "${this.context.source}"`);
    this.server.on("error", (error) => this.context.log.warn(`A connection was not accepted: ${messageOf(error)}.`));
  }

  async run(): Promise<void> {
    this.context.reportLag({ "": 0 });
    this.hasStarted = true;
    this.announce();
    if (!this.stopping.aborted) await once(this.stopping, "abort");

    for (const body of this.unanswered.keys()) body.interrupt(notRunning());
    await Promise.all(this.unanswered.values());
    // Replies are small, so one turn of the event loop hands them to the system, which delivers them after the close.
    await nextTurn();
    await this.close();
    this.appendFailed.signal.throwIfAborted();
  }

  async close(): Promise<void> {
    if (!this.server.listening) return;
    const closed = new Promise((resolve) => this.server.close(resolve));
    for (const socket of this.sockets) socket.destroy();
    await closed;
  }

  private announce(): void {
    const { address, port } = this.server.address() as AddressInfo;
    const url = `${this.config.tls ? "https" : "http"}://${formatAddress({ host: address, port })}/`;
    this.context.log.info(`Listening on ${url}`, { port });
    if (this.config.token === undefined && !LOOPBACK.test(address)) {
      this.context.log.warn(`Anyone who can reach ${url} can add records. Set the "token" option of sources.http.`);
    }
  }

  private take(request: IncomingMessage, response: ServerResponse, awaitsContinue: boolean): void {
    const unsent = this.unsent.get(request.socket) ?? new Set();
    this.unsent.set(request.socket, unsent.add(response));
    response.on("finish", () => unsent.delete(response));

    const body = new RequestBody(this.config.maxBodyBytes, this.budget, this.buffers);
    const answered = this.decide(request, body, awaitsContinue ? response : undefined).then((reply) => {
      body.release();
      this.unanswered.delete(body);
      // After the promises that are due, one of which starts the next sync. Then that runs beside the replies.
      process.nextTick(sendReply, request, response, reply, this.stopping.aborted);
    });
    this.unanswered.set(body, answered);
  }

  private async decide(request: IncomingMessage, body: RequestBody, toContinue?: ServerResponse): Promise<Reply> {
    let isRead = false;
    try {
      this.checkRunning();
      this.checkConnections();
      const { isGzip, idempotencyKey } = this.checkHead(request);
      // A request with a key may be a repeat, which needs no room.
      if (idempotencyKey === undefined) this.intake.checkRoom();
      toContinue?.writeContinue();
      const bytes = await body.read(request, isGzip);
      isRead = true;
      this.checkRunning();
      return await this.intake.accept(bytes, idempotencyKey);
    } catch (error) {
      if (error instanceof RefusedRequest) return error.reply;
      // An error while reading is only the sender hanging up.
      if (isRead) this.appendFailed.abort(error);
      return OUTCOME_UNKNOWN;
    }
  }

  private checkRunning(): void {
    if (!this.hasStarted || this.stopping.aborted) throw notRunning();
  }

  /** The refusal closes its connection, which brings the count down. */
  private checkConnections(): void {
    const { maxConnections } = this.config;
    if (this.sockets.size <= maxConnections) return;
    const message = `More than ${maxConnections} connections are open. Send the request again.`;
    throw new RefusedRequest("too_many_connections", message);
  }

  private dropConnection(socket: Duplex, error: Error): void {
    // A refusal written now would be read as the reply to any earlier request, whose records may well count.
    const isReplyOwed = [...(this.unsent.get(socket) ?? [])].some(
      ({ req, headersSent }) => req.complete || headersSent,
    );
    if (socket.writable && !isReplyOwed) socket.write(rawReply(refusalOfClientError(error, this.config).reply));
    socket.destroy();
  }
}
