import { createServer } from "node:http";
import { messageOf } from "../common/errors.js";
import { listen } from "../common/listen.js";
import type { JobStatus, Observer } from "../driver/observer.js";
import { Metrics } from "./metrics.js";

export interface Monitor {
  readonly port: number;
  readonly observer: Observer;
  close(): void;
}

interface Answer {
  readonly code: number;
  readonly body: string;
  readonly type?: string;
}

/** Serves /metrics, /healthz and /readyz. `statusOf` gives undefined while the job recovers. */
export async function startMonitor(
  address: { host: string; port: number },
  statusOf: () => JobStatus | undefined,
): Promise<Monitor> {
  const metrics = new Metrics();

  async function answer(route: string): Promise<Answer> {
    const status = statusOf();
    const phase = status?.phase ?? "recovering";
    switch (route) {
      case "/metrics":
        return { code: 200, body: await metrics.render(status), type: metrics.contentType };
      case "/healthz":
        return { code: phase === "failed" ? 503 : 200, body: `${phase}\n` };
      case "/readyz":
        return { code: phase === "running" ? 200 : 503, body: `${phase}\n` };
      default:
        return { code: 404, body: "There are /metrics, /healthz and /readyz.\n" };
    }
  }

  const server = createServer((request, response) => {
    void answer(request.url!.split("?")[0]!)
      .catch((error): Answer => ({ code: 500, body: `${messageOf(error)}\n` }))
      .then(({ code, body, type = "text/plain" }) => response.writeHead(code, { "content-type": type }).end(body));
  });
  return {
    port: await listen(server, address, "The metrics server"),
    observer: metrics.observe,
    close: () => server.close().closeAllConnections(),
  };
}
