/** Translates "this stream is settled up to here" into the positions of one of its sources. */

const MAX_CHECKPOINTS = 1024;

export class Checkpoints {
  #settled: number;
  readonly #open: { own: number; theirs: number }[] = [];

  constructor(settled = 0) {
    this.#settled = settled;
  }

  /** The stream, which ends at `own`, has taken in the source up to `theirs`. */
  note(own: number, theirs: number): void {
    const last = this.#open.at(-1);
    if (theirs <= (last?.theirs ?? this.#settled)) return;
    if (last?.own === own || this.#open.length >= MAX_CHECKPOINTS) this.#open.pop();
    this.#open.push({ own, theirs });
  }

  settledAt(own: number): number {
    const later = this.#open.findIndex((checkpoint) => checkpoint.own > own);
    const passed = this.#open.splice(0, later < 0 ? this.#open.length : later);
    return (this.#settled = passed.at(-1)?.theirs ?? this.#settled);
  }
}
