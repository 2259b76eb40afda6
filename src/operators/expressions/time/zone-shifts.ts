import { t } from "../../../columns/t.js";
import type { FunctionDefinition } from "../signature.js";
import { compiled } from "../parameters.js";
import { form, rowFunction, simple } from "../row-function.js";
import { MOMENT, type Moment, secondsOf } from "./moment.js";
import { instantOf, offsetOfLocal, shifted, type Zone, zoneNamed } from "./zones.js";

const ZONE = compiled(zoneNamed);

const localTime = (moment: Moment, zone: Zone) => shifted(moment, zone.offsetAt(secondsOf(moment)));

function convertZone(source: Zone, target: Zone, local: Moment): bigint {
  const sourceOffset = offsetOfLocal(source, secondsOf(local));
  return shifted(local, target.offsetAt(secondsOf(local) - sourceOffset) - sourceOffset);
}

export const ZONE_SHIFTS: Record<string, FunctionDefinition> = {
  from_utc_timestamp: simple([MOMENT, ZONE], t.timestamp, localTime),
  to_utc_timestamp: simple([MOMENT, ZONE], t.timestamp, instantOf),
  convert_timezone: rowFunction(
    form([ZONE, MOMENT], t.timestamp, (target, moment) => localTime(moment, target)),
    form([ZONE, ZONE, MOMENT], t.timestamp, convertZone),
  ),
};
