import { OncewardError } from "../common/errors.js";
import { suggest } from "../common/options.js";
import type { Place } from "../plan/syntax.js";
import { sqlError } from "./sql-error.js";
import { type Token, tokenize } from "./tokens.js";

const MAX_NESTING = 100;
const MIN_MISSPELT_CHARACTERS = 3;
const MAX_SHOWN_CHARACTERS = 30;

export function wordSet(words: string): ReadonlySet<string> {
  return new Set(words.trim().split(/\s+/));
}

/** Spark reserves almost nothing. These few are reserved here so that a missing operand is reported where it is. */
const RESERVED = wordSet("AND AS DISTINCT ELSE FROM HAVING JOIN ON OR SELECT THEN UNION WHEN WHERE");

/** Words that may follow a column or a table, and so name one only after AS. */
const NOT_BARE_ALIASES = wordSet(`
  ANTI BETWEEN CLUSTER CROSS DISTRIBUTE EXCEPT FULL GROUP ILIKE IN INNER INTERSECT IS LATERAL LEFT LIKE LIMIT MINUS
  NATURAL NOT OFFSET ORDER PIVOT QUALIFY RIGHT RLIKE SEMI SORT TABLESAMPLE UNPIVOT USING`);

/** A place in a list of tokens, with the errors that can arise there. */
export class Cursor {
  private readonly tokens: Token[];
  private next = 0;
  private depth = 0;
  private lastBareAlias: Token | undefined;
  /** The keywords that were looked for in vain, by token, to suggest after a misspelling. */
  private readonly sought = new Map<Token, Set<string>>();

  constructor(
    text: string,
    readonly user: string,
  ) {
    if (typeof text !== "string")
      throw new OncewardError("INVALID_JOB", `${user} needs SQL text.`, "Give it a string.");
    this.tokens = tokenize(text, user);
  }

  peek(ahead = 0): Token {
    return this.tokens[this.next + ahead] ?? this.tokens.at(-1)!;
  }

  take(): Token {
    const token = this.peek();
    if (token.kind !== "end") this.next++;
    return token;
  }

  /** Whether these keywords or symbols come next, in this order. */
  sees(...keys: string[]): boolean {
    const differing = keys.findIndex((key, i) => this.peek(i).key !== key);
    if (differing < 0) return true;
    const token = this.peek(differing);
    if (token.kind === "word" || token.kind === "end")
      this.sought.set(token, (this.sought.get(token) ?? new Set<string>()).add(keys[differing]!));
    return false;
  }

  accept(...keys: string[]): boolean {
    if (!this.sees(...keys)) return false;
    this.next += keys.length;
    return true;
  }

  acceptOneOf<Key extends string>(...keys: Key[]): Key | undefined {
    return keys.find((key) => this.accept(key));
  }

  expect(...keys: string[]): void {
    for (const key of keys) if (!this.accept(key)) throw this.unexpected(/^\w/.test(key) ? key : `"${key}"`);
  }

  expectEnd(): void {
    if (this.peek().kind !== "end") throw this.unexpected("the end");
  }

  seesName(): boolean {
    const { kind, key } = this.peek();
    return kind === "name" || (kind === "word" && !RESERVED.has(key));
  }

  name(what: string): string {
    if (!this.seesName()) throw this.unexpected(what);
    return this.take().value;
  }

  /** After a dot or AS, a keyword can be nothing but a name. */
  anyName(what: string): string {
    return this.peek().kind === "word" ? this.take().value : this.name(what);
  }

  alias(): string | undefined {
    if (this.accept("AS")) return this.anyName("a name");
    if (!this.seesName() || NOT_BARE_ALIASES.has(this.peek().key)) return undefined;
    this.lastBareAlias = this.take();
    return this.lastBareAlias.value;
  }

  /** One or more, with commas between. */
  list<Item>(readItem: () => Item): Item[] {
    const items = [readItem()];
    while (this.accept(",")) items.push(readItem());
    return items;
  }

  inBrackets<Result>(read: () => Result): Result {
    this.expect("(");
    const result = read();
    this.expect(")");
    return result;
  }

  /** Every recursion of the grammar goes through here, so that no text can overflow the stack. */
  nested<Result>(read: () => Result): Result {
    if (++this.depth > MAX_NESTING) {
      throw this.error(`the text nests more than ${MAX_NESTING} deep`, this.peek(), "Split it into several steps.");
    }
    const result = read();
    this.depth--;
    return result;
  }

  /** From the start of something to the end of the last token taken. */
  since({ text, start }: Place): Place {
    return { text, start, end: Math.max(start, this.peek(-1).end) };
  }

  error(problem: string, place: Place, nextStep: string): OncewardError {
    return sqlError(this.user, problem, place, nextStep);
  }

  unsupported(what: string, nextStep: string, place: Place = this.peek()): OncewardError {
    return this.error(`${what} is not supported`, place, nextStep);
  }

  unexpected(expected: string): OncewardError {
    const token = this.peek();
    const written = token.text.slice(token.start, token.end).slice(0, MAX_SHOWN_CHARACTERS);
    const found = token.kind === "end" ? "the end" : JSON.stringify(written);
    return this.error(`expected ${expected} but found ${found}`, token, this.advice());
  }

  private nearestKeyword(word: Token, soughtAt: readonly Token[]): string | undefined {
    if (word.key.length < MIN_MISSPELT_CHARACTERS || RESERVED.has(word.key)) return undefined;
    const keys = soughtAt.flatMap((token) => [...(this.sought.get(token) ?? [])]);
    // Of two that are as near, the first is suggested: for FORM, that should be FROM rather than OR.
    keys.sort((left, right) => right.length - left.length);
    const suggestion = suggest(
      word.value,
      keys.filter((key) => /^\w/.test(key) && key !== word.key),
    );
    return suggestion.startsWith("Did you mean") ? suggestion : undefined;
  }

  private advice(): string {
    const [previous, next] = [this.peek(-1), this.peek()];
    // A misspelt keyword is often taken for an alias, so that the trouble shows one token later.
    const forAlias = previous === this.lastBareAlias && this.nearestKeyword(previous, [previous, next]);
    if (forAlias) return `"${previous.value}" was read as a name. ${forAlias}`;
    const forNext = this.nearestKeyword(next, [next]);
    if (forNext) return forNext;
    if (RESERVED.has(this.peek().key))
      return "Look for something missing before it. If it is a name, put it in backquotes.";
    return "Look for a missing operand, comma or bracket. docs/sql.md has the grammar.";
  }
}
