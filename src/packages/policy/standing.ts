import type { Snapshot } from '../../events/package.js';
import { type Decision, type Handling, outright } from './permissions.js';
import type { Authority } from './ruleset.js';

const OWNER = outright('allow');

/** RFC 5025 §3.2.1. */
export const STATES: Readonly<Record<Handling, Snapshot['state']>> = {
  block: 'rejected',
  confirm: 'pending',
  'polite-block': 'active',
  allow: 'active',
};

/** How one watcher stands with a resource. The rules are asked again only when they change. */
export class Standing {
  #authority: Authority | undefined;
  #decision: Decision | undefined;

  constructor(
    readonly resource: string,
    readonly watcher: string,
  ) {}

  /** As last decided. */
  get handling(): Handling | undefined {
    return this.#decision?.handling;
  }

  under(authority: Authority): Decision {
    if (this.#decision && authority === this.#authority) return this.#decision;
    this.#authority = authority;
    return (this.#decision =
      this.watcher === this.resource ? OWNER : authority.decide(this.watcher));
  }
}
