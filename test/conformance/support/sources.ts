// The sources that most scenarios share.

export const UNTIMED = { columns: "time TIMESTAMP, key STRING, value INT" };

export function timed(delay) {
  return { ...UNTIMED, watermark: ["time", delay] };
}

export const EVENTS = { events: timed("10 seconds") };
