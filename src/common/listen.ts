import { once } from "node:events";
import type { AddressInfo, Server } from "node:net";
import { codeOf, messageOf, OncewardError } from "./errors.js";

export interface Address {
  readonly host: string;
  readonly port: number;
}

/** "host:port", as a URL spells it. */
export function formatAddress({ host, port }: Address): string {
  return host.includes(":") ? `[${host}]:${port}` : `${host}:${port}`;
}

function explain(error: unknown): [problem: string, nextStep: string] {
  switch (codeOf(error)) {
    case "EADDRINUSE":
      return ["the port is in use", "Stop the process that holds it, or choose another port."];
    case "EACCES":
    case "EPERM":
      return ["this user is not allowed to use the port", "Choose a port from 1024 up."];
    case "EADDRNOTAVAIL":
    case "ENOTFOUND":
    case "EAI_AGAIN":
      return ["the host is not an address of this machine", 'Use "127.0.0.1", or "0.0.0.0" for every address.'];
    default:
      return [messageOf(error), "Check the host and the port."];
  }
}

/** Returns the bound port, which the system picks if `port` is 0. `what` begins the error, as in "The monitor". */
export async function listen(server: Server, { host, port }: Address, what: string): Promise<number> {
  try {
    await once(server.listen({ host, port }), "listening");
  } catch (cause) {
    const [problem, nextStep] = explain(cause);
    const facts = `${what} cannot listen on ${formatAddress({ host, port })}: ${problem}.`;
    throw new OncewardError("INVALID_OPTION", facts, nextStep, { cause });
  }
  return (server.address() as AddressInfo).port;
}
