import { invalidJob } from "../analyzer/mistake.js";
import { checkType } from "../columns/t.js";
import type { DataType } from "../columns/types.js";
import type { ValueOf } from "../columns/values.js";
import { checkOptions } from "../common/options.js";
import { type Duration, toMilliseconds } from "../common/units.js";
import { parseDdlType } from "../formats/ddl.js";
import { isAggregateFunction } from "../analyzer/aggregate.js";
import type { Source } from "../sources/source.js";
import { planQuery } from "../sql/plan-query.js";
import { checkText } from "./arguments.js";
import type { Draft } from "./draft.js";
import type { CastResult } from "./expr-types.js";
import { type Applied, callFunction, asColumn, type ColumnOrName } from "./functions/call.js";
import { Stream } from "./stream.js";

export interface ReadOptions {
  /** Where the rows are a static table in a join: how often to read them again. The default is only at each start. */
  readonly refresh?: Duration;
}

/** What a job's definition is given. A source's name ties it to its WAL, which all queries of its stream share. */
export interface JobBuilder {
  readStream<Columns>(name: string, source: Source<Columns>): Stream<Columns>;
  /** Reads what the source holds, to its end. */
  read<Columns>(name: string, source: Source<Columns, "replayable">, options?: ReadOptions): Stream<Columns>;
  /** A query over streams by the names given to `asView`. */
  sql(text: string): Stream;
  /** Registers a synchronous function for SQL text, and returns it for expressions. It is given nulls too. */
  udf<Type extends DataType | string>(
    name: string,
    compute: (...values: never[]) => ValueOf<CastResult<NoInfer<Type>>> | null | undefined,
    type: Type,
  ): <const Given extends readonly ColumnOrName[]>(...columns: Given) => Applied<CastResult<Type>, Given[number]>;
}

export function builderFor(draft: Draft): JobBuilder {
  return {
    readStream: (name, source) => new Stream(draft, draft.addSource({ name, source, isBatch: false })),

    read(name, source, options = {}) {
      checkOptions("job.read", options, { optional: ["refresh"] });
      const refreshMs =
        options.refresh === undefined ? undefined : toMilliseconds(options.refresh, "job.read: refresh");
      return new Stream(draft, draft.addSource({ name, source, isBatch: true, refreshMs }));
    },

    sql: (text) => new Stream(draft, planQuery(checkText(text, "job.sql"), draft.views, draft.analysis("job.sql"))),

    udf(name, compute, type) {
      const resultType =
        typeof type === "string" ? parseDdlType(type) : checkType<DataType>(type, "job.udf's last argument");
      draft.register(name, compute, resultType);
      if (isAggregateFunction(name.toLowerCase()))
        throw invalidJob(`"${name}" is an aggregate.`, "Choose another name.");
      return (...columns) => callFunction(name.toLowerCase(), ...columns.map(asColumn));
    },
  };
}
