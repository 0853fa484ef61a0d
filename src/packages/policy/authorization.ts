import type { Snapshot } from '../../events/package.js';
import { type Decision, type Handling, outright } from './permissions.js';
import type { EffectiveRules } from './ruleset.js';

const OWNER = outright('allow');

/** RFC 5025 §3.2.1. */
export const STATES: Readonly<Record<Handling, Snapshot['state']>> = {
  block: 'rejected',
  confirm: 'pending',
  'polite-block': 'active',
  allow: 'active',
};

/** Caches the decision on one watcher of a resource until the rules change. */
export class WatcherAuthorization {
  #rules: EffectiveRules | undefined;
  #decision: Decision | undefined;

  constructor(
    readonly resource: string,
    readonly watcher: string,
  ) {}

  /** The `sub-handling` of the last decision. */
  get handling(): Handling | undefined {
    return this.#decision?.handling;
  }

  under(rules: EffectiveRules): Decision {
    if (this.#decision && rules === this.#rules) return this.#decision;
    this.#rules = rules;
    return (this.#decision = this.watcher === this.resource ? OWNER : rules.decide(this.watcher));
  }
}
