import type { Domains } from '../../auth/domains.js';
import type { DocumentKey } from '../../store/tables/documents.js';
import { COMMON_POLICY } from '../../xcap/names.js';
import { childrenNamed, type XmlElement } from '../../xml/tree.js';
import { type Conditions, isInForce, readConditions } from './conditions.js';
import { type ExternalLists, NO_LISTS } from './external-lists.js';
import { isEmptiedByJitsi } from './jitsi.js';
import { rulesFor } from './matching.js';
import {
  type BareAllow,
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

/** The rules of one document. One that grants nothing is kept, for the sake of `other-identity`. */
export function readRules(ruleset: XmlElement, domains: Domains, key?: DocumentKey): Rule[] {
  return childrenNamed(ruleset, COMMON_POLICY, 'rule').flatMap((rule) => {
    if (key && isEmptiedByJitsi(rule, key)) return [];
    const conditions = readConditions(rule, domains);
    return conditions ? { ...conditions, ...readPermissions(rule) } : [];
  });
}

/** The settings that depart from RFC 5025, for clients that expect that. */
export interface RuleSettings {
  /** For a watcher whom no rule matches. */
  readonly unmatchedPolicy: Handling;
  readonly bareAllow: BareAllow;
}

const AS_RFC_5025: RuleSettings = { unmatchedPolicy: 'block', bareAllow: 'none' };

/** The rules of all of a user's documents (RFC 5025 §9.7). */
export class Ruleset implements Policy {
  readonly usesSphere: boolean;
  #last: RulesInForce | undefined;

  constructor(
    readonly rules: readonly Rule[],
    readonly lists: ExternalLists = NO_LISTS,
    readonly settings = AS_RFC_5025,
  ) {
    this.usesSphere = rules.some(({ spheres }) => spheres.length > 0);
  }

  at(now: number, sphere: string | undefined): EffectiveRules {
    const rules = this.rules.filter((rule) => isInForce(rule, now, sphere));
    const last = this.#last;
    const isSame =
      last?.rules.length === rules.length && rules.every((rule, at) => rule === last.rules[at]);
    return isSame ? last : (this.#last = new RulesInForce(rules, this));
  }

  nextBoundary(now: number): number | undefined {
    const coming = this.rules
      .filter(({ validities }) => validities.length > 0)
      .flatMap(({ validities }) => validities.flat(2))
      .filter((time) => time > now);
    return coming.length > 0 ? coming.reduce((a, b) => Math.min(a, b)) : undefined;
  }
}

class RulesInForce implements EffectiveRules {
  /** Keyed by the positions of the rules that match. */
  readonly #decisions = new Map<string, Decision>();
  readonly #positions: ReadonlyMap<Rule, number>;

  constructor(
    readonly rules: readonly Rule[],
    private readonly ruleset: Ruleset,
  ) {
    this.#positions = new Map(rules.map((rule, position) => [rule, position]));
  }

  decide(watcher: string): Decision {
    const matching = rulesFor(watcher, this.rules, this.ruleset.rules, this.ruleset.lists);
    const key = matching.map((rule) => this.#positions.get(rule)).join();
    let decision = this.#decisions.get(key);
    if (!decision) this.#decisions.set(key, (decision = this.#combine(matching)));
    return decision;
  }

  #combine(matching: readonly Rule[]): Decision {
    const { lists, settings } = this.ruleset;
    if (matching.length > 0) return combine(matching, settings.bareAllow);
    return outright(lists.isComplete ? settings.unmatchedPolicy : 'block');
  }
}
