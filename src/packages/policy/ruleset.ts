import type { Domains } from '../../auth/domains.js';
import { COMMON_POLICY } from '../../xcap/names.js';
import { childrenNamed, type XmlElement } from '../../xml/tree.js';
import { type Conditions, covering, isInForce, readConditions } from './conditions.js';
import {
  combine,
  type Decision,
  type Handling,
  outright,
  type Permissions,
  readPermissions,
} from './permissions.js';

/** The rules in force. One object always decides alike, so callers may cache by its identity. */
export interface EffectiveRules {
  /** `watcher` is an address of record. */
  decide(watcher: string): Decision;
}

/** Says who may see what of a user. */
export interface Policy {
  readonly usesSphere: boolean;
  at(now: number, sphere: string | undefined): EffectiveRules;
  /** When a `validity` next begins or ends. */
  nextBoundary(now: number): number | undefined;
}

/** For a user without a document. */
export function defaultPolicy(handling: Handling): Policy {
  const decision = outright(handling);
  const rules = { decide: () => decision };
  return { usesSphere: false, at: () => rules, nextBoundary: () => undefined };
}

export type Rule = Conditions & Permissions;

/** The rules of one document, without those that can never apply or that give nothing. */
export function readRules(ruleset: XmlElement, domains: Domains): Rule[] {
  return childrenNamed(ruleset, COMMON_POLICY, 'rule').flatMap((rule) => {
    const conditions = readConditions(rule, domains);
    const { handlings, grants } = readPermissions(rule);
    const givesSomething = handlings.length + grants.length > 0;
    return conditions && givesSomething ? { ...conditions, handlings, grants } : [];
  });
}

/** The rules of all of a user's documents (RFC 5025 §9.7). */
export class Ruleset implements Policy {
  readonly usesSphere: boolean;
  readonly #rules: readonly Rule[];
  #last: RulesInForce | undefined;

  constructor(rules: readonly Rule[]) {
    this.#rules = rules;
    this.usesSphere = rules.some(({ spheres }) => spheres.length > 0);
  }

  at(now: number, sphere: string | undefined): EffectiveRules {
    const rules = this.#rules.filter((rule) => isInForce(rule, now, sphere));
    const last = this.#last;
    const isSame =
      last?.rules.length === rules.length && rules.every((rule, at) => rule === last.rules[at]);
    return isSame ? last : (this.#last = new RulesInForce(rules));
  }

  nextBoundary(now: number): number | undefined {
    const coming = this.#rules
      .filter(({ validities }) => validities.length > 0)
      .flatMap(({ validities }) => validities.flat(2))
      .filter((time) => time > now);
    return coming.length > 0 ? coming.reduce((a, b) => Math.min(a, b)) : undefined;
  }
}

class RulesInForce implements EffectiveRules {
  /** Keyed by the positions of the rules that match. */
  readonly #decisions = new Map<string, Decision>();

  constructor(readonly rules: readonly Rule[]) {}

  decide(watcher: string): Decision {
    const covers = covering(watcher);
    let key = '';
    for (const [position, rule] of this.rules.entries()) if (covers(rule)) key += `${position} `;
    let decision = this.#decisions.get(key);
    if (!decision) this.#decisions.set(key, (decision = combine(this.rules.filter(covers))));
    return decision;
  }
}
