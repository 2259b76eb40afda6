import { LRUCache } from "lru-cache";
import { BytesBuilder } from "../../../columns/builder.js";
import type { BytesColumn, Column } from "../../../columns/column.js";
import { t } from "../../../columns/t.js";
import type { DataType, Schema } from "../../../columns/types.js";
import { asBuffer } from "../../../common/bytes.js";
import { parseDdlType, schemaOf } from "../../../formats/ddl.js";
import { type DecodedJson, type JsonInput, jsonDecoder } from "../../../formats/json/json-decoder.js";
import { type Evaluator, type Inputs, inputsOf } from "../kernel.js";
import { addRow, complement, hasRow, intersect, noRows } from "../row-set.js";
import { type FunctionDefinition, typeOf } from "../signature.js";

type Decoder = (input: JsonInput) => DecodedJson;

// A decoder is generated code, which gets faster as it runs.
const decoders = new LRUCache<string, Decoder>({
  max: 256,
  memoMethod: (key) => jsonDecoder(JSON.parse(key) as Schema),
});

/** Decodes the rows that are needed. The decoder makes any other a row of nulls, as it does with a bad one. */
function decode(fields: Schema, { data, offsets }: BytesColumn, { length, rows, fail }: Inputs) {
  const starts = offsets.subarray(0, length);
  const ends = offsets.slice(1, length + 1);
  if (rows !== null) for (let row = 0; row < length; row++) if (!hasRow(rows, row)) ends[row] = starts[row]!;
  const { table, failures } = decoders.memo(JSON.stringify(fields))({ data, starts, ends });
  if (failures.length === 0) return { columns: table.columns, validity: rows };
  const failed = noRows(length);
  for (const { row, reason } of failures) {
    addRow(failed, row);
    if (hasRow(rows, row)) fail(row, reason);
  }
  return { columns: table.columns, validity: intersect(rows, complement(failed, length)) };
}

/** The decoder reads objects, so an array or a map becomes the value of a key. It must be one JSON value by itself. */
function decodeList({ data, offsets }: BytesColumn, inputs: Inputs): Column {
  const wrapped = new BytesBuilder(t.binary, inputs.length);
  for (let row = 0; row < inputs.length; row++) {
    try {
      const text = hasRow(inputs.rows, row) ? data.subarray(offsets[row], offsets[row + 1]) : Buffer.from("null");
      JSON.parse(asBuffer(text).toString());
      wrapped.append(Buffer.concat([Buffer.from('{"value":'), text, Buffer.from("}")]));
    } catch (error) {
      if (!(error instanceof SyntaxError)) throw error;
      inputs.fail(row, "invalid JSON");
      wrapped.appendNull();
    }
  }
  return decode([{ name: "value", type: inputs.resultType }], wrapped.finish(), inputs).columns[0]!;
}

const evaluateFromJson: Evaluator = (call, rows, scope) => {
  const { type } = call;
  const texts = scope.evaluateInFull(call.args[0]!, rows) as BytesColumn;
  const inputs = inputsOf(call, [texts], rows, scope);
  if (type.kind !== "struct") return decodeList(texts, inputs);
  const { columns, validity } = decode(type.fields, texts, inputs);
  return { layout: "struct", type, length: scope.length, validity, children: columns };
};

/** Reads a list of columns, or the type of a struct, an array or a map. */
function jsonTypeOf(ddl: string): DataType {
  return /^\s*(array|map)\s*</i.test(ddl) ? parseDdlType(ddl) : { kind: "struct", fields: schemaOf(ddl, "from_json") };
}

export const FROM_JSON: Record<string, FunctionDefinition> = {
  from_json: {
    takes: "a string, a constant schema such as 'id INT, name STRING', and no options",
    signature([text, schema]) {
      if (!text || (typeOf(text).kind !== "string" && typeOf(text).kind !== "binary")) return undefined;
      const ddl = schema?.expression;
      if (ddl?.kind !== "literal" || ddl.type.kind !== "string" || ddl.value === null) return undefined;
      return { args: [typeOf(text), t.string], result: jsonTypeOf(ddl.value) };
    },
    evaluate: evaluateFromJson,
  },
};
