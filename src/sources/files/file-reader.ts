import type { Schema } from "../../columns/types.js";
import { OncewardError } from "../../common/errors.js";
import type { ModuleRef } from "../../common/module-ref.js";
import type { Disk } from "../../storage/disk.js";
import type { FrameReader, Records } from "../source.js";
import { FILE_FRAME, type LoggedFrame } from "./file-frame.js";
import type { FileFormat } from "./file-options.js";

interface FormatReader {
  read(frames: readonly LoggedFrame[], columns: Schema): Promise<Records>;
}

async function readerOf(format: FileFormat, disk: Disk): Promise<FormatReader> {
  if (format === "parquet") return new (await import("./parquet-reader.js")).ParquetReader(disk);
  return new (await import("./text-reader.js")).TextReader(format, disk);
}

function checkFormat({ frame }: LoggedFrame, format: FileFormat): void {
  if (frame.kind === "refused") return;
  const logged = frame.kind === "text" ? frame.layout.format : "parquet";
  if (logged === format) return;
  throw new OncewardError(
    "JOB_CHANGED",
    `Records of ${frame.path} are waiting that were taken as "${logged}", and the source's format is now "${format}".`,
    "Finish them with the old format first, or start with a new checkpoint.",
  );
}

export function fileReaderRef(format: FileFormat): ModuleRef {
  return { url: import.meta.url, name: "fileReader", options: { format } };
}

export async function fileReader({ format }: { format: FileFormat }, disk: Disk): Promise<FrameReader> {
  const reader = await readerOf(format, disk);
  return {
    read(stored, columns) {
      const frames = stored
        .filter(({ records }) => records > 0)
        .map(({ records, payload }) => {
          const { header, body } = FILE_FRAME.decode(payload, "A frame of the file source");
          return { frame: header, body, records };
        });
      for (const frame of frames) checkFormat(frame, format);
      return reader.read(frames, columns);
    },
  };
}
