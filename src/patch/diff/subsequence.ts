import { countLeading } from '../bisect.js';

/** An index into each of two lists. */
export type Pair = readonly [before: number, after: number];

interface Link {
  readonly pair: Pair;
  readonly previous: Link | undefined;
}

/** The budget of candidate pairs, which sets the width of the band down to `NARROWEST_BAND`. */
const MAX_CANDIDATE_PAIRS = 200_000;
const NARROWEST_BAND = 8;

/**
 * A longest common subsequence, after Hunt and Szymanski. The nth occurrence of a key is tried
 * only against occurrences near the nth in the other list: that keeps the time near-linear, and
 * can miss the very longest only in long lists that are full of repeats.
 */
export function commonSubsequence<Key>(before: readonly Key[], after: readonly Key[]): Pair[] {
  const occurrences = new Map<Key, { readonly indexes: number[]; met: number }>();
  for (const [index, key] of after.entries()) {
    const known = occurrences.get(key);
    if (known) known.indexes.push(index);
    else occurrences.set(key, { indexes: [index], met: 0 });
  }

  const band = Math.max(NARROWEST_BAND, Math.floor(MAX_CANDIDATE_PAIRS / before.length));
  /** For each length, the subsequence of that length which ends earliest in `after`. */
  const best: Link[] = [];
  for (const [index, key] of before.entries()) {
    const known = occurrences.get(key);
    if (!known) continue;
    const nth = known.met++;
    for (const match of known.indexes.slice(Math.max(0, nth - band), nth + band + 1).reverse()) {
      const length = countLeading(best, ({ pair }) => pair[1] < match);
      if (best[length]?.pair[1] === match) continue;
      best[length] = { pair: [index, match], previous: length > 0 ? best[length - 1] : undefined };
    }
  }

  const pairs = [];
  for (let link = best.at(-1); link; link = link.previous) pairs.push(link.pair);
  return pairs.reverse();
}
