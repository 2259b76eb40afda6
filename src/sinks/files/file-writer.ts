import { codeOf, messageOf, OncewardError } from "../../common/errors.js";
import type { Store } from "../../storage/store.js";
import { checkEpoch } from "../markers.js";
import type { SinkWriter, Staging, WriterIdentity } from "../sink.js";
import { clearOutput, holdsData } from "./contents.js";
import { fileEncoderRef, type FilePart } from "./file-encoder.js";
import type { FileSinkSettings } from "./file-options.js";
import { FileStage } from "./file-stage.js";
import { Publisher } from "./publisher.js";

// Waiting cures none of these. A full or failing disk is an outage instead.
const UNUSABLE_CODES = ["EACCES", "EPERM", "EROFS", "ENOTDIR", "EEXIST", "ENOTSUP", "ELOOP", "ENAMETOOLONG"];

// A dictionary pays off only over many rows.
const ROW_GROUP_BYTES = 16 * 2 ** 20;
const TEXT_PIECE_BYTES = 2 * 2 ** 20;

async function checkWritable(store: Store, publisher: Publisher): Promise<void> {
  try {
    await publisher.manifests.probe();
  } catch (cause) {
    const code = codeOf(cause) ?? "";
    const cannotExist = code === "ERR_INVALID_ARG_VALUE" || (code === "ENOENT" && !(await store.stat("")));
    if (!cannotExist && !UNUSABLE_CODES.includes(code)) throw cause;
    throw new OncewardError(
      "SINK_UNUSABLE",
      `${store.locate("")} cannot be used as an output folder (${messageOf(cause)}).`,
      "Give sinks.files the path of a folder that this user can create and write to.",
      { cause },
    );
  }
}

export async function openFileWriter(
  openOutput: () => Store,
  settings: FileSinkSettings,
  writer: WriterIdentity,
  destination: string,
): Promise<SinkWriter> {
  const store = openOutput();
  const publisher = new Publisher(openOutput, writer, destination);
  await checkWritable(store, publisher);
  const unfinished = new Set<FileStage>();

  /** A deleted output must not pass for an outage. */
  async function noticingDeletion<Result>(work: Promise<Result>): Promise<Result> {
    try {
      return await work;
    } catch (cause) {
      if (codeOf(cause) !== "ENOENT" || (await publisher.manifests.latest())) throw cause;
      throw new OncewardError(
        "OUTPUT_MISSING",
        `${store.locate("")} was deleted or emptied while query "${writer.queryName}" was writing to it.`,
        "Restore it, or start with --accept missing-output to go on without its rows.",
        { cause },
      );
    }
  }

  const staging: Staging<FilePart> = {
    encoder: fileEncoderRef(settings),
    tableBytes: settings.format === "parquet" ? ROW_GROUP_BYTES : TEXT_PIECE_BYTES,
    begin(batch) {
      const stage = new FileStage(store, settings, writer, batch);
      unfinished.add(stage);
      return {
        write: (part) => noticingDeletion(stage.write(part)),
        async finish() {
          const receipt = await noticingDeletion(stage.finish());
          unfinished.delete(stage);
          return receipt;
        },
        abort() {
          unfinished.delete(stage);
          return stage.abort();
        },
      };
    },
    sweep: () => publisher.sweep(),
  };

  return {
    markers: { read: () => publisher.read(), claim: (marker, options) => publisher.claim(marker, options) },
    contents: {
      exist: () => holdsData(store),
      async clear() {
        checkEpoch((await publisher.manifests.latest())?.marker, writer, destination);
        await clearOutput(store, writer.jobId);
      },
    },
    staging,
    commit: (batch) => noticingDeletion(publisher.commit(batch)),
    async close() {
      for (const stage of unfinished) await stage.abort();
    },
  };
}
