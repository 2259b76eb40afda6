import { isUtf8 } from "node:buffer";
import { createHash } from "node:crypto";
import { crc32 } from "node:zlib";
import { t } from "../../../columns/t.js";
import type { FunctionDefinition } from "../signature.js";
import { BadValue, BIGINT, BINARY, INT, TEXT, UTF8 } from "../parameters.js";
import { form, rowFunction, simple } from "../row-function.js";
import { bytesOf, type Span, spanOf } from "../span.js";

const digest = (algorithm: string, bytes: Span) => createHash(algorithm).update(bytesOf(bytes)).digest("hex");
const hexOf = (bytes: Span) => bytes.data.toString("hex", bytes.start, bytes.end).toUpperCase();

const SHA2_BITS = [0, 224, 256, 384, 512];

function checkBits(bits: number): void {
  if (!SHA2_BITS.includes(bits)) throw new BadValue(`SHA-2 has 224, 256, 384 or 512 bits, not ${bits}`);
}

/** Spark writes MIME's lines of 76 characters. */
const base64 = (bytes: Span) => bytes.data.toString("base64", bytes.start, bytes.end).replace(/.{76}(?!$)/g, "$&\r\n");

/** As MIME has it, characters outside the alphabet are ignored. Padding may be left out, but not be wrong. */
function unbase64(text: string): Span {
  const kept = text.replace(/[^A-Za-z\d+/=]/g, "");
  const digitCount = kept.includes("=") ? kept.indexOf("=") : kept.length;
  const padding = kept.slice(digitCount);
  const rest = digitCount % 4;
  const isPaddedWell = padding === "" || (rest > 1 && padding.length >= 4 - rest && !/[^=]/.test(padding));
  if (rest === 1 || !isPaddedWell) throw new BadValue("it is not Base64");
  return spanOf(Buffer.from(kept, "base64"));
}

function unhex(text: string): Span | null {
  if (/[^\da-f]/i.test(text)) return null;
  return spanOf(Buffer.from(text.length % 2 === 0 ? text : `0${text}`, "hex"));
}

function checkCharset(charset: string): void {
  if (charset.toUpperCase() !== "UTF-8") throw new BadValue(`the only character set is UTF-8, not '${charset}'`);
}

function recode(bytes: Span, charset: string): Span {
  checkCharset(charset);
  if (!bytes.isText && !isUtf8(bytesOf(bytes))) throw new BadValue("it is not UTF-8");
  return bytes;
}

const checkRecoding = (_bytes?: Span, charset = "UTF-8") => checkCharset(charset);

/** The encoding of HTML forms, which differs from that of a URI in these few characters. */
function urlEncode(text: string): string {
  const escape = (found: string) => (found === "%20" ? "+" : `%${found.charCodeAt(0).toString(16).toUpperCase()}`);
  return encodeURIComponent(text).replace(/%20|[!'()~]/g, escape);
}

function urlDecode(text: string): string {
  if (/%(?![\da-f]{2})/i.test(text)) throw new BadValue("a % is not followed by two hexadecimal digits");
  const unescape = (run: string) => Buffer.from(run.replaceAll("%", ""), "hex").toString();
  return text.replaceAll("+", " ").replace(/%[\da-f]{2}(?:%[\da-f]{2})*/gi, unescape);
}

export const ENCODINGS: Record<string, FunctionDefinition> = {
  base64: simple([BINARY], t.string, base64),
  unbase64: simple([TEXT], t.binary, unbase64),
  hex: rowFunction(
    form([BIGINT], t.string, (value) => BigInt.asUintN(64, value).toString(16).toUpperCase()),
    form([BINARY], t.string, hexOf),
    form([UTF8], t.string, hexOf),
  ),
  unhex: simple([TEXT], t.binary, unhex),
  encode: simple([UTF8, TEXT], t.binary, recode, checkRecoding),
  decode: simple([BINARY, TEXT], t.string, recode, checkRecoding),
  md5: simple([BINARY], t.string, (bytes) => digest("md5", bytes)),
  "sha1 sha": simple([BINARY], t.string, (bytes) => digest("sha1", bytes)),
  sha2: simple(
    [BINARY, INT],
    t.string,
    (bytes, bits) => (SHA2_BITS.includes(bits) ? digest(`sha${bits || 256}`, bytes) : null),
    (_bytes, bits) => checkBits(bits ?? 0),
  ),
  crc32: simple([BINARY], t.bigint, (bytes) => BigInt(crc32(bytesOf(bytes)))),
  url_encode: simple([TEXT], t.string, urlEncode),
  url_decode: simple([TEXT], t.string, urlDecode),
};
