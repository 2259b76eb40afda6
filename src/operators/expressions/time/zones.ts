import { LRUCache } from "lru-cache";
import { BadValue, cached } from "../parameters.js";
import { DAY_SECONDS, type Moment, SECOND_MICROS, secondsOf, timestampOf } from "./moment.js";

export interface Zone {
  /** How many seconds its clocks are ahead of UTC, at an instant in seconds since 1970. */
  offsetAt(seconds: number): number;
}

const MOST_OFFSET_SECONDS = 18 * 3600;

/** The seconds of an offset such as Z, +1, -0530 or +05:30:15. */
export function parseOffset(text: string): number | undefined {
  if (text === "Z") return 0;
  const match = /^([+-])(?:(\d\d?)(?::(\d\d?)(?::(\d\d))?)?|(\d\d)(\d\d)(\d\d)?)$/.exec(text);
  if (!match) return undefined;
  const [hours, minutes = 0, seconds = 0] = match.slice(2).filter(Boolean).map(Number);
  const total = hours! * 3600 + minutes * 60 + seconds;
  if (minutes > 59 || seconds > 59 || total > MOST_OFFSET_SECONDS) return undefined;
  return match[1] === "-" ? -total : total;
}

/** A zone's offsets during one day of UTC. No zone has changed its offset twice in a day. */
interface DayOffsets {
  readonly before: number;
  readonly after: number;
  readonly changeSeconds: number;
}

const MOST_DAYS_KEPT = 4096;
// The instants that a Date can hold.
const MOST_SECONDS = 8.64e12;

/** Intl is slow, so it is asked about each day once. */
class Region implements Zone {
  private readonly days = new LRUCache<number, DayOffsets>({ max: MOST_DAYS_KEPT });

  constructor(private readonly format: Intl.DateTimeFormat) {}

  offsetAt(seconds: number): number {
    const day = Math.floor(seconds / DAY_SECONDS);
    let offsets = this.days.get(day);
    if (!offsets) {
      offsets = this.offsetsOn(day);
      this.days.set(day, offsets);
    }
    return seconds < offsets.changeSeconds ? offsets.before : offsets.after;
  }

  private offsetsOn(day: number): DayOffsets {
    let early = day * DAY_SECONDS;
    let late = early + DAY_SECONDS;
    const before = this.lookUp(early);
    const after = this.lookUp(late);
    while (before !== after && late - early > 1) {
      const middle = Math.floor((early + late) / 2);
      if (this.lookUp(middle) === before) early = middle;
      else late = middle;
    }
    return { before, after, changeSeconds: late };
  }

  private lookUp(seconds: number): number {
    const text = this.format.format(1000 * Math.max(-MOST_SECONDS, Math.min(MOST_SECONDS, seconds)));
    const offset = text.slice(text.indexOf("GMT") + "GMT".length).replace("\u2212", "-");
    return offset === "" ? 0 : parseOffset(offset)!;
  }
}

function regionNamed(timeZone: string): Zone | undefined {
  try {
    return new Region(new Intl.DateTimeFormat("en-US", { timeZone, timeZoneName: "longOffset", hour: "numeric" }));
  } catch (error) {
    if (error instanceof RangeError) return undefined;
    throw error;
  }
}

function findZone(name: string): Zone {
  const offset = name === "UT" || name === "UTC" ? 0 : parseOffset(name.replace(/^(?:UTC?|GMT)(?=[+-])/, ""));
  if (offset !== undefined) return { offsetAt: () => offset };
  const region = /^[A-Za-z]/.test(name) ? regionNamed(name) : undefined;
  if (region) return region;
  throw new BadValue(`'${name}' is not a time zone, such as 'Europe/Paris' or '+01:00'`);
}

export const zoneNamed = cached(findZone);

/** As in Java, a time that the clocks skipped or showed twice takes the offset from before the change. */
export function offsetOfLocal(zone: Zone, localSeconds: number): number {
  const before = zone.offsetAt(localSeconds - DAY_SECONDS);
  if (zone.offsetAt(localSeconds - before) === before) return before;
  const after = zone.offsetAt(localSeconds + DAY_SECONDS);
  return zone.offsetAt(localSeconds - after) === after ? after : before;
}

export const shifted = ({ days, micros }: Moment, seconds: number) =>
  timestampOf(days, micros + seconds * SECOND_MICROS);

/** The instant at which the zone's clocks show this time. */
export const instantOf = (local: Moment, zone: Zone) => shifted(local, -offsetOfLocal(zone, secondsOf(local)));
