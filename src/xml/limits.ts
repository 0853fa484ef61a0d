export interface XmlLimits {
  /** How deep elements may nest; the root is at depth 1. At most 1,000. */
  readonly maxDepth: number;
  /** How long a document may be, in UTF-16 code units, or in bytes if it comes as bytes. */
  readonly maxSize: number;
  /** How many characters a DOCTYPE's entities and default attributes may add to a document. */
  readonly maxExpansion: number;
}

export const DEFAULT_LIMITS: XmlLimits = Object.freeze({
  maxDepth: 256,
  maxSize: 32 * 1024 * 1024,
  maxExpansion: 1024 * 1024,
});

/** The highest `maxDepth` that a user may set. Recursive tree walks still fit the stack. */
export const MAX_DEPTH = 1000;
/** For a stored document, because the configured limits may have been lowered since. */
export const WIDEST_LIMITS: Partial<XmlLimits> = { maxDepth: MAX_DEPTH, maxSize: Infinity };

/** `MAX_DEPTH` plus room for the elements that wrap content in a patch. */
const DEPTH_CEILING = 1024;

export function resolveLimits(limits?: Partial<XmlLimits>): XmlLimits {
  if (!limits) return DEFAULT_LIMITS;
  return {
    maxDepth: checkLimit('maxDepth', limits.maxDepth ?? DEFAULT_LIMITS.maxDepth, DEPTH_CEILING),
    maxSize: checkLimit('maxSize', limits.maxSize ?? DEFAULT_LIMITS.maxSize),
    maxExpansion: checkLimit('maxExpansion', limits.maxExpansion ?? DEFAULT_LIMITS.maxExpansion),
  };
}

export function checkLimit(name: string, value: number, ceiling = Infinity): number {
  if (value >= 0 && value <= ceiling) return value;
  throw new RangeError(`${name} must be a number from 0 to ${ceiling}, not ${value}`);
}
