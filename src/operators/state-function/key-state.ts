import type { Row } from "../../columns/values.js";

export const TIMER_KINDS = ["event-time", "processing-time"] as const;

export type TimerKind = (typeof TIMER_KINDS)[number];

export interface Timer {
  readonly kind: TimerKind;
  readonly time: Date;
}

/** One key's state and timers, for the length of one call. If the call throws, nothing that it did here counts. */
export interface KeyState<Value = Row> {
  /** Null until it is set, and after its time to live. Change it in place or replace it; null removes it. */
  value: Value | null;
  /** In order of time, for each kind. */
  readonly timers: readonly Timer[];
  /** A key may have many timers, but one for each kind and millisecond. */
  setTimer(kind: TimerKind, time: Date | number): void;
  deleteTimer(kind: TimerKind, time: Date | number): void;
  /** Null until there is one. */
  readonly watermark: Date | null;
  /** The batch's time. Use it in place of the clock, and a replay gives the same answer. */
  readonly processingTime: Date;
}

export interface KeyStateLimits {
  readonly watermarkMs: number;
  readonly timeMs: number;
  /** Why no timer of a kind can be set, if none can. */
  readonly objectionTo: (kind: TimerKind) => string | undefined;
  /** The timer that is firing. */
  readonly firing?: Timer;
}

const LATEST_TIME_MS = Date.UTC(10_000, 0);

export class KeyStateHandle implements KeyState {
  readonly watermark: Date | null;
  readonly processingTime: Date;
  readonly #limits: KeyStateLimits;

  constructor(
    public value: Row | null,
    /** Sorted, for each of TIMER_KINDS. */
    readonly timesMs: number[][],
    limits: KeyStateLimits,
  ) {
    this.watermark = limits.watermarkMs === -Infinity ? null : new Date(limits.watermarkMs);
    this.processingTime = new Date(limits.timeMs);
    this.#limits = limits;
  }

  get timers(): Timer[] {
    return TIMER_KINDS.flatMap((kind, index) =>
      this.timesMs[index]!.map((timeMs) => ({ kind, time: new Date(timeMs) })),
    );
  }

  setTimer(kind: TimerKind, time: Date | number): void {
    const { objectionTo, firing } = this.#limits;
    const timeMs = Math.ceil(Number(time));
    const times = this.#timesOf(kind);
    const objection = objectionTo(kind);
    if (objection) throw new Error(objection);
    if (time === null || !(Math.abs(timeMs) < LATEST_TIME_MS))
      throw new TypeError(`a timer cannot be set for ${String(time)}`);
    if (firing?.kind === kind && timeMs <= firing.time.getTime()) {
      throw new RangeError("a timer can only set a later one, or it would fire for ever");
    }
    if (times.includes(timeMs)) return;
    times.push(timeMs);
    times.sort((left, right) => left - right);
  }

  deleteTimer(kind: TimerKind, time: Date | number): void {
    const times = this.#timesOf(kind);
    const index = times.indexOf(Math.ceil(Number(time)));
    if (index !== -1) times.splice(index, 1);
  }

  #timesOf(kind: TimerKind): number[] {
    const times = this.timesMs[TIMER_KINDS.indexOf(kind)];
    if (!times) throw new TypeError(`a timer's kind is "${TIMER_KINDS.join('" or "')}", not "${kind}"`);
    return times;
  }
}
