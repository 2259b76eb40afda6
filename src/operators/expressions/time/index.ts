import { withSynonyms } from "../row-function.js";
import { CONSTRUCTIONS } from "./construction.js";
import { CONVERSIONS } from "./conversions.js";
import { FIELDS } from "./fields.js";
import { STEPS } from "./steps.js";
import { ZONE_SHIFTS } from "./zone-shifts.js";

export const TIME_FUNCTIONS = withSynonyms({ ...CONSTRUCTIONS, ...CONVERSIONS, ...FIELDS, ...STEPS, ...ZONE_SHIFTS });
