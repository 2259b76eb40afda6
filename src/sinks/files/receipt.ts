import type { Json } from "../../common/json.js";
import { checkVersion } from "../../storage/stored-format.js";

const VERSION = 1;

/** A whole, durable file that is out of sight at `from`, and belongs at `to`. */
export type StagedFile = {
  readonly from: string;
  readonly to: string;
  readonly sizeBytes: number;
  readonly crc32: number;
};

export function receiptOf(files: readonly StagedFile[]): Json {
  return { version: VERSION, files };
}

export function filesOf(receipt: Json): readonly StagedFile[] {
  const { version, files } = receipt as { version: number; files: readonly StagedFile[] };
  checkVersion("The checkpoint's list of staged files", version, VERSION);
  return files;
}
