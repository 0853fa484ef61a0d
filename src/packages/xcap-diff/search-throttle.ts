/** A document with fewer characters is searched at once, and never waits behind large ones. */
const MIN_THROTTLED_LENGTH = 16_384;
const CHARACTERS_PER_TURN = 262_144;

/** Spreads the searches of large documents, by all subscribers, over turns of the event loop. */
export class SearchThrottle {
  #spent = 0;
  #nextTurn: Promise<void> | undefined;

  /** Resolves when one node selector may be evaluated on a document of `length` characters. */
  async admit(length: number): Promise<void> {
    if (length < MIN_THROTTLED_LENGTH) return;
    while (this.#spent >= CHARACTERS_PER_TURN) {
      await (this.#nextTurn ??= new Promise(setImmediate).then(() => {
        this.#spent = 0;
        this.#nextTurn = undefined;
      }));
    }
    this.#spent += length;
  }
}
