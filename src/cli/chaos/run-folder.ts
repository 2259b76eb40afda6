import path from "node:path";

/* What a run leaves in its folder. */

export const checkpointIn = (runFolder: string) => path.join(runFolder, "checkpoint");

export const dataDirIn = (runFolder: string) => path.join(runFolder, "data");

export const outputFile = (runFolder: string, query: string) => path.join(runFolder, "out", `${query}.db`);

/** Stands between the values of a stored row, each of which is JSON and so has no bare tab. */
export const VALUE_SEPARATOR = "\t";
