import { sample } from '../../replica/core/membership/sampling.ts';

/** Seeded randomness: Chris Doty-Humphrey's sfc32 generator, and the draws that scenarios need. */
export class Dice {
  #a: number;
  #b: number;
  #c: number;
  #counter = 1;

  constructor(seed: number) {
    this.#a = seed | 0;
    this.#b = Math.floor(seed / 2 ** 32) | 0;
    this.#c = 0x9e3779b9 | 0;
    for (let round = 0; round < 16; round++) this.random();
  }

  /** Uniform in [0, 1). */
  readonly random = (): number => {
    const result = (this.#a + this.#b + this.#counter++) | 0;
    this.#a = this.#b ^ (this.#b >>> 9);
    this.#b = (this.#c + (this.#c << 3)) | 0;
    this.#c = (((this.#c << 21) | (this.#c >>> 11)) + result) | 0;
    return (result >>> 0) / 2 ** 32;
  };

  /** An independent stream, so that one part's draws do not shift another's. */
  fork(): Dice {
    return new Dice(this.integer(0, 2 ** 32) + 2 ** 32 * this.integer(0, 2 ** 20));
  }

  between(low: number, high: number): number {
    return low + (high - low) * this.random();
  }

  /** From `low` to `high`, both included. */
  integer(low: number, high: number): number {
    return Math.floor(this.between(low, high + 1));
  }

  chance(probability: number): boolean {
    return this.random() < probability;
  }

  pick<T>(items: readonly T[]): T {
    if (items.length === 0) throw new Error('there is nothing to pick from');
    return items[this.integer(0, items.length - 1)] as T;
  }

  some<T>(items: readonly T[], count: number): T[] {
    return sample(items, count, this.random);
  }
}
