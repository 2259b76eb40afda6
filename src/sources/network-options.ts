import { isIP } from "node:net";
import { OncewardError } from "../common/errors.js";
import { checkWholeNumber } from "../common/options.js";
import { type Size, toBytes } from "../common/units.js";

// A frame is held whole in memory, and more than once on its way to a column.
const LARGEST_LIMIT_BYTES = 256 * 2 ** 20;

export function checkHost(option: string, host: string): string {
  if (typeof host === "string" && (isIP(host) !== 0 || /^[\w.-]+$/.test(host))) return host;
  // The value is left out, since a URL may hold a password.
  throw new OncewardError(
    "INVALID_OPTION",
    `${option} is not a host name or an IP address.`,
    'Write one such as "localhost", with no scheme and no port.',
  );
}

export function checkSizeLimit(option: string, size: Size): number {
  return checkWholeNumber(`${option}, in bytes,`, toBytes(size, option), 1, LARGEST_LIMIT_BYTES);
}
