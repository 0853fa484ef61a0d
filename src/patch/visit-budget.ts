import { PatchError } from './error.js';

/**
 * Limits the nodes that the selectors of one patch visit. Indexes do not help a selector whose
 * steps match very many nodes, so a short patch could otherwise block a server for seconds.
 */
export class VisitBudget {
  private visits = 0;

  constructor(private readonly maxVisits = Infinity) {}

  count(nodes: number): void {
    this.visits += nodes;
    if (this.visits <= this.maxVisits) return;
    throw new PatchError(
      'invalid-diff-format',
      `the selectors look at more than ${this.maxVisits} nodes: narrow their steps or split the patch`,
    );
  }
}
