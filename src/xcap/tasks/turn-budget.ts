import { setImmediate as nextTurn } from 'node:timers/promises';

/** Spreads work over turns of the event loop, in order of arrival. */
export class TurnBudget {
  #spent = 0;
  #last = Promise.resolve();

  constructor(private readonly perTurn: number) {}

  /** Resolves in a turn that has room for `cost`. A cost above the budget gets a turn of its own. */
  spend(cost: number): Promise<void> {
    return (this.#last = this.#last.then(async () => {
      if (this.#spent + cost > this.perTurn) {
        await nextTurn();
        this.#spent = 0;
      }
      this.#spent += cost;
    }));
  }
}
