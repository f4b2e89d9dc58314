/**
 * Base64url in groups of three bytes and four characters, for origins and tokens. Those are so
 * short that a call into `Buffer` costs more than the work.
 */

const DIGITS = 'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_';
const DIGIT_VALUES = Uint8Array.from({ length: 128 }, (_, code) =>
  DIGITS.indexOf(String.fromCharCode(code)),
);

/** The whole part of a number below 2^24, as one group. */
export function groupOf(value: number): string {
  const digit = (shift: number): number => DIGITS.charCodeAt((value >> shift) & 63);
  return String.fromCharCode(digit(18), digit(12), digit(6), digit(0));
}

/** The number that at most eight digits stand for. */
export function numberIn(text: string, from: number, to: number): number {
  let value = 0;
  for (let at = from; at < to; at++) value = 64 * value + (DIGIT_VALUES[text.charCodeAt(at)] ?? 0);
  return value;
}
