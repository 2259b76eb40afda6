export const STEADY_FROM_SHARE = 0.25;

/** The least value that this share of the values does not exceed. */
export function percentile(values, share) {
  return Float64Array.from(values).sort()[Math.max(0, Math.ceil(values.length * share) - 1)];
}

export function median(values) {
  const sorted = Float64Array.from(values).sort();
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** Records a second, from the sample nearest to a quarter of the input, if any, to the first that has it all. */
export function steadyRate(samples, totalRecords) {
  const distance = ({ records }) => Math.abs(records - totalRecords * STEADY_FROM_SHARE);
  const to = samples.find(({ records }) => records >= totalRecords);
  const earlier = samples.filter(({ records, timeMs }) => records > 0 && records < totalRecords && timeMs < to.timeMs);
  const [from] = earlier.sort((left, right) => distance(left) - distance(right));
  return from && ((to.records - from.records) / (to.timeMs - from.timeMs)) * 1000;
}
