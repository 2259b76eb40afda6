import { OncewardError } from "../../common/errors.js";

// "://" is looked for anywhere, since "jdbc:postgresql://user:password@host" would otherwise become a folder's name.
const NOT_A_FILE = /^:memory:$|^file:|:\/\/|\0/;

export function checkDatabasePath(call: string, file: unknown): string {
  if (typeof file === "string" && !NOT_A_FILE.test(file)) return file;
  throw new OncewardError("INVALID_OPTION", `${call}: path is not a local file.`, 'Write one such as "data/trips.db".');
}
