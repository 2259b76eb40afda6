import { defineJob } from "onceward";
import { ALL_FIELDS, input, writeParquet } from "./connectors.mjs";

export default defineJob("archive", (job) => {
  writeParquet(job.readStream("trips", input()).parseJson(ALL_FIELDS));
});
