import { OncewardError } from "./errors.js";

function editDistance(left: string, right: string): number {
  let previous = Array.from({ length: right.length + 1 }, (_, index) => index);
  for (let i = 0; i < left.length; i++) {
    const current = [i + 1];
    for (let j = 0; j < right.length; j++) {
      current.push(Math.min(previous[j + 1]! + 1, current[j]! + 1, previous[j]! + (left[i] === right[j] ? 0 : 1)));
    }
    previous = current;
  }
  return previous[right.length]!;
}

/** The next step after a wrong name: the nearest right one, or else all of them. */
export function suggest(name: string, choices: readonly string[]): string {
  const distances = choices.map((choice) => editDistance(name.toLowerCase(), choice.toLowerCase()));
  const least = Math.min(...distances);
  if (least <= Math.ceil(name.length / 3)) return `Did you mean "${choices[distances.indexOf(least)]}"?`;
  return choices.length > 0 ? `Use one of: ${choices.join(", ")}.` : "Remove it.";
}

/** Jobs run without a type checker, so a misspelt or missing option has to be caught here. */
export function checkOptions<Options extends object>(
  call: string,
  options: Options,
  names: { required?: readonly (keyof Options & string)[]; optional?: readonly (keyof Options & string)[] },
): void {
  const { required = [], optional = [] } = names;
  const known: string[] = [...required, ...optional];
  if (typeof options !== "object" || options === null) {
    throw new OncewardError("INVALID_OPTION", `${call} takes an object of options.`, `They are: ${known.join(", ")}.`);
  }
  for (const name of Object.keys(options)) {
    if (!known.includes(name)) {
      throw new OncewardError("INVALID_OPTION", `${call} has no option "${name}".`, suggest(name, known));
    }
  }
  for (const name of required) {
    if (options[name] === undefined || options[name] === null || options[name] === "") {
      throw new OncewardError("INVALID_OPTION", `${call} needs the option "${name}".`, "Give it a value.");
    }
  }
}

export function checkChoice<Choice extends string>(option: string, value: string, choices: readonly Choice[]): Choice {
  if (choices.includes(value as Choice)) return value as Choice;
  throw new OncewardError("INVALID_OPTION", `${option} cannot be "${value}".`, suggest(String(value), choices));
}

export function checkWholeNumber(option: string, value: number, least: number, most: number): number {
  if (Number.isInteger(value) && value >= least && value <= most) return value;
  throw new OncewardError("INVALID_OPTION", `${option} is ${value}.`, `Use a whole number from ${least} to ${most}.`);
}
