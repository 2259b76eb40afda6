export {
  any,
  any_value,
  approx_count_distinct,
  approx_percentile,
  array_agg,
  avg,
  bool_and,
  bool_or,
  collect_list,
  collect_set,
  count,
  count_distinct,
  count_if,
  every,
  first,
  first_value,
  last,
  last_value,
  max,
  max_by,
  mean,
  min,
  min_by,
  percentile_approx,
  session_window,
  some,
  std,
  stddev,
  stddev_pop,
  stddev_samp,
  sum,
  var_pop,
  var_samp,
  variance,
  window,
} from "./api/aggregates.js";
export { sinks, sources } from "./api/connectors.js";
export * from "./api/functions/index.js";
export { defineJob } from "./api/job.js";
export { t } from "./columns/t.js";
export { OncewardError } from "./common/errors.js";

export type { Expr } from "./api/expr.js";
export type { GroupedStream } from "./api/grouped-stream.js";
export type { Job, RunningJob } from "./api/job.js";
export type { JobBuilder } from "./api/job-builder.js";
export type { WriteOptions, WriteStreamOptions } from "./api/query.js";
export type { StartOptions } from "./api/start-options.js";
export type { Stream } from "./api/stream.js";
export type { DataType, Schema } from "./columns/types.js";
export type { ValueOf } from "./columns/values.js";
export type { ErrorCode } from "./common/errors.js";
export type { Logger } from "./common/log.js";
export type { Duration, Size } from "./common/units.js";
export type { JobStatus } from "./driver/observer.js";
export type { KeyState, Timer } from "./operators/state-function/key-state.js";
export type { Batch, ForeachBatchIdentity } from "./sinks/foreach-batch/foreach-batch-sink.js";
export type { Sink } from "./sinks/sink.js";
export type { Source } from "./sources/source.js";
