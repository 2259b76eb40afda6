import type { JsonObject } from "./json.js";

export type LogLevel = "debug" | "info" | "warn" | "error";

/** Messages are whole sentences for a person; fields repeat the facts for a machine. */
export type Logger = Record<LogLevel, (message: string, fields?: JsonObject) => void>;

export function loggerFrom(write: (level: LogLevel, message: string, fields?: JsonObject) => void): Logger {
  return {
    debug: (message, fields) => write("debug", message, fields),
    info: (message, fields) => write("info", message, fields),
    warn: (message, fields) => write("warn", message, fields),
    error: (message, fields) => write("error", message, fields),
  };
}

export function withFields(log: Logger, shared: JsonObject): Logger {
  return loggerFrom((level, message, fields) => log[level](message, { ...shared, ...fields }));
}

/** Escapes control characters, so that text from a record cannot drive a terminal or forge a line. */
export function printable(text: string): string {
  return text.replace(/\p{Cc}/gu, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`);
}

/** Writes to standard error: readable lines on a terminal, JSON lines anywhere else. */
export function standardLogger(lowest: LogLevel = "info", stream: NodeJS.WriteStream = process.stderr): Logger {
  const levels: LogLevel[] = ["debug", "info", "warn", "error"];
  return loggerFrom((level, message, fields) => {
    if (levels.indexOf(level) < levels.indexOf(lowest)) return;
    const time = new Date().toISOString();
    if (!stream.isTTY) {
      stream.write(`${JSON.stringify({ time, level, message, ...fields })}\n`);
      return;
    }
    const subject = fields?.query ?? fields?.source ?? fields?.code;
    const prefix = typeof subject === "string" ? `[${subject}] ` : "";
    stream.write(`${time.slice(11, 19)} ${level.toUpperCase().padEnd(5)} ${printable(prefix + message)}\n`);
  });
}
