import { CONCATS } from "./concat.js";
import { EDITS } from "./edits.js";
import { ENCODINGS } from "./encodings.js";
import { FORMAT_STRING } from "./format-string.js";
import { LETTER_CASES } from "./letter-case.js";
import { LIKES } from "./like.js";
import { REGEXES } from "./regex.js";
import { withSynonyms } from "../row-function.js";
import { SEARCHES } from "./search.js";
import { SLICES } from "./slices.js";

export const TEXT_FUNCTIONS = withSynonyms({
  ...CONCATS,
  ...EDITS,
  ...ENCODINGS,
  ...LETTER_CASES,
  ...LIKES,
  ...REGEXES,
  ...SEARCHES,
  ...SLICES,
  "format_string printf": FORMAT_STRING,
});
