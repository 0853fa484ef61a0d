import fc from 'fast-check';

/** Chance that a seed repeats. */
export class Random {
  #state;

  constructor(seed) {
    this.#state = seed >>> 0;
  }

  /** A whole number from 0 up to, but not including, `bound`. */
  below(bound) {
    this.#state = (this.#state + 0x9e3779b9) >>> 0;
    let mixed = Math.imul(this.#state ^ (this.#state >>> 16), 0x85ebca6b);
    mixed = Math.imul(mixed ^ (mixed >>> 13), 0xc2b2ae35);
    return Math.floor((((mixed ^ (mixed >>> 16)) >>> 0) / 2 ** 32) * bound);
  }

  pick(items) {
    return items[this.below(items.length)];
  }

  /** One value of a fast-check arbitrary. */
  sample(arbitrary) {
    return fc.sample(arbitrary, { seed: this.below(2 ** 31), numRuns: 1, unbiased: true })[0];
  }

  /** The text after a few cuts, repeats, stray characters and insertions from `tokens`. */
  mutate(text, tokens) {
    let mutant = text;
    for (let left = 1 + this.below(3); left > 0; left--) {
      const start = this.below(mutant.length + 1);
      const end = start + this.pick([0, 0, 1, this.below(20)]);
      const from = this.below(mutant.length + 1);
      const insertion = this.pick([
        '',
        this.pick(tokens),
        this.pick(tokens),
        mutant.slice(from, from + this.below(40)),
        String.fromCharCode(this.below(this.pick([0x80, 0x10000]))),
      ]);
      mutant = mutant.slice(0, start) + insertion + mutant.slice(end);
    }
    return mutant;
  }
}
