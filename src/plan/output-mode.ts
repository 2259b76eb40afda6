export const OUTPUT_MODES = ["append", "update", "complete"] as const;

/** Which rows a batch writes: those that are final, those that changed, or the whole result. */
export type OutputMode = (typeof OUTPUT_MODES)[number];
