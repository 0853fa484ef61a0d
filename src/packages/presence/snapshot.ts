import { compose, type Contribution } from '../../pidf/compose.js';
import { type Grants, hidesAnything, restrict } from '../../pidf/privacy.js';
import type { PresenceWriter } from '../../pidf/write.js';
import { withChildren } from '../../xml/tree.js';
import type { Decision } from '../policy/permissions.js';
import type { EffectiveRules } from '../policy/ruleset.js';
import type { HoldsTrees } from './tree-cache.js';
import { View } from './view.js';

/**
 * A presentity at one moment: what is published, together with the rules that were in force for
 * it, so that a new document is never shown under an old sphere's permissions.
 */
export class PresentitySnapshot implements HoldsTrees {
  cacheKey = 0;
  #contributions: readonly Contribution[] | undefined;
  #whole: View | undefined;
  /** Keyed by `Decision.key`. Created on demand, since most presentities never need it. */
  #restricted: Map<string, View> | undefined;

  constructor(
    private readonly writer: PresenceWriter,
    private readonly address: string,
    readonly rules: EffectiveRules,
    contributions: readonly Contribution[],
    readonly size: number,
  ) {
    this.#contributions = contributions;
  }

  /** The view that a decision permits. After `release`, undefined unless it was already made. */
  view({ key, grants }: Decision): View | undefined {
    let view = grants ? this.#restricted?.get(key) : this.#whole;
    if (view || !this.#contributions) return view;
    const visible = grants ? restrictAll(this.#contributions, grants) : this.#contributions;
    const tree = this.writer.write(this.address, compose(visible));
    view = new View(tree, this.writer.serialize(tree), grants && hidesAnything(grants));
    if (grants) (this.#restricted ??= new Map()).set(key, view);
    else this.#whole = view;
    return view;
  }

  release(): void {
    this.#contributions = undefined;
  }
}

/** Runs before composition, so hidden elements cannot reorder, rename or replace visible ones. */
function restrictAll(contributions: readonly Contribution[], grants: Grants): Contribution[] {
  return contributions
    .map(({ id, presence }) => ({
      id,
      presence: withChildren(presence, restrict(presence, grants)),
    }))
    .filter(({ presence }) => presence.children.length > 0);
}
