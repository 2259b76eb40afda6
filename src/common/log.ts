import type { JsonObject } from "./json.js";
import { withoutUrlSecrets } from "./secrets.js";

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

// Controls can drive a terminal. The others reorder the text around them, or break its line.
const UNPRINTABLE = /[\p{Cc}\p{Bidi_Control}\p{Zl}\p{Zp}]/gu;
const LONGEST_MESSAGE = 8000;

/** Escapes what could drive a terminal or forge a line. JSON text stays JSON of the same value. */
export function printable(text: string): string {
  return text.replace(UNPRINTABLE, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`);
}

/** Both ends stay, since a message begins with what happened and ends with the next step. */
function shortened(text: string): string {
  if (text.length <= LONGEST_MESSAGE) return text;
  const kept = LONGEST_MESSAGE / 4;
  return `${text.slice(0, kept)} [${text.length - 2 * kept} characters left out] ${text.slice(-kept)}`;
}

/** Messages quote records, and the errors of users' code and of libraries, which may be of any size or hold a URL. */
export function guarded(log: Logger): Logger {
  return loggerFrom((level, message, fields) => log[level](shortened(withoutUrlSecrets(message)), fields));
}

/** Writes to standard error: readable lines on a terminal, JSON lines anywhere else. */
export function standardLogger(lowest: LogLevel = "info", stream: NodeJS.WriteStream = process.stderr): Logger {
  const levels: LogLevel[] = ["debug", "info", "warn", "error"];
  function lineOf(level: LogLevel, message: string, fields?: JsonObject): string {
    const time = new Date().toISOString();
    if (!stream.isTTY) return JSON.stringify({ time, level, message, ...fields });
    const subject = fields?.query ?? fields?.source ?? fields?.code;
    const prefix = typeof subject === "string" ? `[${subject}] ` : "";
    return `${time.slice(11, 19)} ${level.toUpperCase().padEnd(5)} ${prefix}${message}`;
  }
  return guarded(
    loggerFrom((level, message, fields) => {
      if (levels.indexOf(level) >= levels.indexOf(lowest))
        stream.write(`${printable(lineOf(level, message, fields))}\n`);
    }),
  );
}
