const STEADY_FROM_SHARE = 0.25;

/** The least value that this share of the values does not exceed. */
export function percentile(values, share) {
  return Float64Array.from(values).sort()[Math.max(0, Math.ceil(values.length * share) - 1)];
}

export function median(values) {
  const sorted = Float64Array.from(values).sort();
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

const rateBetween = (from, to) => ((to.records - from.records) / (to.timeMs - from.timeMs)) * 1000;

/**
 * Records a second, from the sample nearest to a quarter of the input to the first that has it all, if there are two.
 *
 * A system that fetches ahead of its batches ends on input that it has paid for already. So its rate is no more than
 * that of the stretch in which it was still fetching or, if there is none, that of all its time since `startMs`.
 */
export function steadyRate(samples, totalRecords, startMs) {
  const distance = ({ records }) => Math.abs(records - totalRecords * STEADY_FROM_SHARE);
  const to = samples.find(({ records }) => records >= totalRecords);
  const earlier = samples.filter(({ records, timeMs }) => records > 0 && records < totalRecords && timeMs < to.timeMs);
  const [from] = earlier.toSorted((left, right) => distance(left) - distance(right));
  if (from?.backlogRecords === undefined) return from && rateBetween(from, to);

  const fetching = earlier.findLast(({ records, backlogRecords }) => records + backlogRecords < totalRecords);
  const paid = fetching?.records > from.records ? [from, fetching] : [{ records: 0, timeMs: startMs }, to];
  return Math.min(rateBetween(from, to), rateBetween(...paid));
}
