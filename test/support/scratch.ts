import { existsSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import path from "node:path";
import { onTestFinished } from "vitest";
import { loggerFrom } from "../../src/common/log.js";

/** An empty folder that goes when the test ends. */
export function scratchFolder() {
  const folder = mkdtempSync(path.join(tmpdir(), "onceward-test-"));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true, maxRetries: 3 }));
  return folder;
}

export function recordingLogger() {
  const lines = [];
  return { lines, ...loggerFrom((level, message, fields) => lines.push({ level, message, ...fields })) };
}

/** Public data that is not part of the repository. Tests that need it skip where it is absent. */
export const PUBLIC_DATA = process.env.ONCEWARD_TEST_DATA ?? path.resolve(import.meta.dirname, "../../../shared/data");
export const hasPublicData = existsSync(PUBLIC_DATA);
