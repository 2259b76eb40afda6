/** A finite double as the decimal that it prints as. That, not its binary value, is what Java rounds. */
export function digitsOf(value: number): { unscaled: bigint; scale: number } {
  const [mantissa, exponent] = value.toExponential().split("e") as [string, string];
  const [whole, fraction = ""] = mantissa.split(".");
  return { unscaled: BigInt(whole! + fraction), scale: fraction.length - Number(exponent) };
}
