// Which rules apply to a watcher: RFC 4745 §7.1, with the precedence of OMA's XDM Core.
import { domainOf } from '../../sip/message/uri.js';
import type { Conditions, Identity, Many } from './conditions.js';
import type { ExternalLists } from './external-lists.js';

/** RFC 3323 §4.1.1.3: an address in this domain identifies nobody. */
const ANONYMOUS = 'anonymous.invalid';

/**
 * The rules of `inForce` that apply to `watcher`, an address of record. A match by
 * `anonymous-request` sets aside all other rules, and one by `identity` the matches by a list alone.
 */
export function rulesFor<Rule extends Conditions>(
  watcher: string,
  inForce: readonly Rule[],
  all: readonly Rule[],
  lists: ExternalLists,
): Rule[] {
  const domain = domainOf(watcher);
  const isAnonymous = domain === ANONYMOUS;
  const isAmong = (many: Many): boolean =>
    (many.domain === undefined || many.domain === domain) &&
    !many.except.has(watcher) &&
    !(domain !== undefined && many.except.has(domain));
  const isIdentified = ({ one, many }: Identity): boolean =>
    !isAnonymous && (one.has(watcher) || many.some(isAmong));
  const isListed = (uris: readonly string[]): boolean =>
    !isAnonymous && uris.some((uri) => lists.members.get(uri)?.has(watcher));
  // A watcher who is named by any rule, even one not in force, does not match `other-identity`.
  let isOther: boolean | undefined;
  const isStranger = (): boolean =>
    (isOther ??=
      !isAnonymous &&
      lists.isComplete &&
      !all.some((rule) => rule.identities.some(isIdentified) || rule.externalLists.some(isListed)));

  const matching = inForce.filter(
    ({ identities, externalLists, anonymous, others }) =>
      identities.every(isIdentified) &&
      externalLists.every(isListed) &&
      (anonymous === 0 || isAnonymous) &&
      (others === 0 || isStranger()),
  );
  const forAnonymous = matching.filter(({ anonymous }) => anonymous > 0);
  if (forAnonymous.length > 0) return forAnonymous;
  if (!matching.some(({ identities }) => identities.length > 0)) return matching;
  return matching.filter((rule) => rule.identities.length > 0 || rule.externalLists.length === 0);
}
