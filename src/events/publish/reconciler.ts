import type { Step } from '../../store/database.js';
import type { Publication } from './publication.js';

/** For a package in which one publication can outdate what the others of its resource say. */
export interface Reconciler<State> {
  /** Called before `next` is stored. `before` is absent for an initial publication. */
  reconcile(
    resource: string,
    next: Publication<State>,
    before: Publication<State> | undefined,
    others: readonly Publication<State>[],
  ): Promise<Reconciled<State>>;
  /** Whether all of a publication's state is obsolete, so that a new one may evict it. */
  isSpent(state: State): boolean;
}

export interface Reconciled<State> {
  /** What to store in place of `next`. */
  readonly next: Publication<State>;
  /** `others` in their order, each either as it was or with a revised state. */
  readonly others: readonly Publication<State>[];
  /** Writes to the package's own tables, for the same transaction. */
  readonly steps: readonly Step[];
}
