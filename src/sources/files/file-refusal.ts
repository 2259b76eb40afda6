import type { RefusedFrame } from "./file-frame.js";
import { FilePastLimit, originOf, type Piece, type Progress, type Scan, type ScanContext } from "./file-scan.js";
import type { InputFile } from "./input-file.js";

async function refusalOf(file: InputFile, from: Progress, refusal: string): Promise<Piece> {
  const { sizeBytes } = file.facts;
  const { crc } = await file.checksums();
  const progress = { ...from, refused: { sizeBytes, crc } };
  // A file that was only touched, or moved with its folder, has its dead letter already.
  if (from.refused?.sizeBytes === sizeBytes && from.refused.crc === crc) return { progress, isLast: true };
  const frame: RefusedFrame = { kind: "refused", ...originOf(file, from.records), refusal };
  return { content: { frame, body: [], records: 1, weightBytes: 0 }, progress, isLast: true };
}

/** A file that is past a limit gives one failed record. Its progress stays, so it is read once it is repaired. */
export async function* scanOrRefuse(scan: Scan, context: ScanContext, from: Progress): AsyncGenerator<Piece, void> {
  try {
    yield* scan(context, from);
  } catch (error) {
    if (!(error instanceof FilePastLimit)) throw error;
    yield await refusalOf(context.file, from, error.message);
  }
}
