import type { ArrayType, SimpleType } from "../../columns/types.js";
import type { SubstringResult } from "../expr-types.js";
import type { AnyExpr, Operand } from "../expr.js";
import { type Applied, asColumn, callFunction, type ColumnOrName, ofColumnAndValues } from "./call.js";
import { ofColumns, type OutOfColumn } from "./call.js";

type Text = SimpleType<"string">;
type Binary = SimpleType<"binary">;
type Int = SimpleType<"int">;
type Condition = SimpleType<"boolean">;
type TextValue = AnyExpr | string;
type IntValue = AnyExpr | number;

/** Declares a function that gives binary for binary, and otherwise a string. */
function ofTextOrBinary<Parameters extends readonly (Operand | undefined)[]>(name: string) {
  return <Column extends ColumnOrName, const Given extends Readonly<Parameters>>(
    column: Column,
    ...values: Given
  ): Applied<SubstringResult<OutOfColumn<Column>>, Column, Given[number]> =>
    callFunction(name, asColumn(column), ...values);
}

/** Declares a trim. SQL puts the characters first. */
function trimming(name: string) {
  return <Column extends ColumnOrName, Characters extends TextValue = never>(
    column: Column,
    characters?: Characters,
  ): Applied<Text, Column, Characters> =>
    callFunction(name, ...(characters === undefined ? [] : [characters]), asColumn(column));
}

function locating(name: string) {
  return <Part extends TextValue, Column extends ColumnOrName, From extends IntValue = never>(
    part: Part,
    column: Column,
    from?: From,
  ): Applied<Int, Column, Part | From> => callFunction(name, part, asColumn(column), from);
}

/** Declares a function of one string and then any number of columns. */
function ofTextAndColumns(name: string) {
  return <First extends TextValue, const Columns extends readonly Operand[]>(
    first: First,
    ...columns: Columns
  ): Applied<Text, Columns[number], First> => callFunction(name, first, ...columns.map(asColumn));
}

/** Counts code points, or the bytes of binary. */
export const length = ofColumns<Int>("length");
export const char_length = ofColumns<Int>("char_length");
export const octet_length = ofColumns<Int>("octet_length");
export const upper = ofColumns<Text>("upper");
export const ucase = ofColumns<Text>("ucase");
export const lower = ofColumns<Text>("lower");
export const lcase = ofColumns<Text>("lcase");
export const initcap = ofColumns<Text>("initcap");

/** Removes spaces, or any of the given characters, from both ends. */
export const trim = trimming("trim");
export const ltrim = trimming("ltrim");
export const rtrim = trimming("rtrim");
export const btrim = ofColumnAndValues<Text, [characters?: TextValue]>("btrim");

/** Positions start at 1. A negative one counts from the end. */
export const substring = ofTextOrBinary<[position: IntValue, length?: IntValue]>("substring");
export const substr = ofTextOrBinary<[position: IntValue, length?: IntValue]>("substr");
export const left = ofTextOrBinary<[length: IntValue]>("left");
export const right = ofColumnAndValues<Text, [length: IntValue]>("right");
export const substring_index = ofColumnAndValues<Text, [delimiter: TextValue, count: IntValue]>("substring_index");
export const split_part = ofColumnAndValues<Text, [delimiter: TextValue, part: IntValue]>("split_part");

/** Joins the columns that are not null, with a separator. */
export const concat_ws = ofTextAndColumns("concat_ws");
export const format_string = ofTextAndColumns("format_string");
export const lpad = ofTextOrBinary<[length: IntValue, padding?: TextValue | Uint8Array]>("lpad");
export const rpad = ofTextOrBinary<[length: IntValue, padding?: TextValue | Uint8Array]>("rpad");
export const repeat = ofColumnAndValues<Text, [count: IntValue]>("repeat");
export const replace = ofColumnAndValues<Text, [search: TextValue, replacement?: TextValue]>("replace");
export const translate = ofColumnAndValues<Text, [from: TextValue, to: TextValue]>("translate");

/** The position of the first match, from 1. Zero if there is none. */
export const instr = ofColumnAndValues<Int, [part: TextValue]>("instr");
export const locate = locating("locate");
export const position = locate;
export const levenshtein = ofColumns<Int, [left: ColumnOrName, right: ColumnOrName, threshold?: IntValue]>(
  "levenshtein",
);
export const ascii = ofColumns<Int>("ascii");
export const chr = ofColumns<Text, [code: ColumnOrName | number]>("chr");
export const char = ofColumns<Text, [code: ColumnOrName | number]>("char");

export const like = ofColumnAndValues<Condition, [pattern: TextValue, escape?: string]>("like");
export const ilike = ofColumnAndValues<Condition, [pattern: TextValue, escape?: string]>("ilike");

/** Whether a regex, in Java's syntax, matches anywhere. */
export const rlike = ofColumnAndValues<Condition, [pattern: TextValue]>("rlike");
export const regexp_like = ofColumnAndValues<Condition, [pattern: TextValue]>("regexp_like");
/** A group of the first match: group 1 unless told. An empty string if there is no match. */
export const regexp_extract = ofColumnAndValues<Text, [pattern: TextValue, group?: IntValue]>("regexp_extract");
export const regexp_extract_all = ofColumnAndValues<ArrayType<Text>, [pattern: TextValue, group?: IntValue]>(
  "regexp_extract_all",
);
/** Replaces every match. The replacement may hold `$1` and `${name}`. */
export const regexp_replace = ofColumnAndValues<Text, [pattern: TextValue, replacement: TextValue, from?: IntValue]>(
  "regexp_replace",
);
/** Splits at a regex. */
export const split = ofColumnAndValues<ArrayType<Text>, [pattern: TextValue, limit?: IntValue]>("split");

export const base64 = ofColumns<Text>("base64");
export const unbase64 = ofColumns<Binary>("unbase64");
export const hex = ofColumns<Text>("hex");
export const unhex = ofColumns<Binary>("unhex");
export const encode = ofColumnAndValues<Binary, [charset: "UTF-8" | "utf-8"]>("encode");
export const decode = ofColumnAndValues<Text, [charset: "UTF-8" | "utf-8"]>("decode");
export const md5 = ofColumns<Text>("md5");
export const sha1 = ofColumns<Text>("sha1");
export const sha2 = ofColumnAndValues<Text, [bits: 0 | 224 | 256 | 384 | 512]>("sha2");
export const crc32 = ofColumns<SimpleType<"bigint">>("crc32");
export const url_encode = ofColumns<Text>("url_encode");
export const url_decode = ofColumns<Text>("url_decode");
