import { Tally } from "../check/tally.js";

// A prime, so that the steps reach every rider before any comes again.
const STEP = 7_368_787;

/** Small synthetic records for the "totals" job, which take the riders in turn, in a scattered order. */
export class Fares {
  made = 0;

  constructor(riders) {
    this.riders = riders;
    this.cents = new Float64Array(riders);
  }

  riderAt(place) {
    return `rider-${((place % this.riders) * STEP) % this.riders}`;
  }

  /** How many trips the rider of the fare at this place has had, that one included. */
  tripsAt(place) {
    return Math.floor(place / this.riders) + 1;
  }

  next(count) {
    return Array.from({ length: count }, () => {
      const [place, cents] = [this.made, 300 + (this.made++ % 4999)];
      this.cents[place % this.riders] += cents;
      return `{"rider":"${this.riderAt(place)}","cents":${cents}}`;
    });
  }

  /** Of rows (rider, trips, cents). */
  tally() {
    const tally = new Tally();
    for (let place = Math.max(0, this.made - this.riders); place < this.made; place++) {
      tally.add([this.riderAt(place), this.tripsAt(place), this.cents[place % this.riders]]);
    }
    return tally;
  }
}
