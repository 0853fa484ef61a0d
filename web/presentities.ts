// The list at the left of the live view.
import type { AddressSummary } from '../src/http/api/addresses/schemas.js';
import { callPhrase, chip, dotOf, hashOf, mailboxPhrase } from './cards.js';
import { byId, h } from './dom.js';
import { LinkList } from './link-list.js';
import { Listing } from './listing.js';
import { counted, splitAddress } from './parts.js';

export function presentityList(refresh: () => void): Listing<AddressSummary> {
  const list = new LinkList(byId('presentities'), row);
  const empty = ['Nobody is here yet.', 'No address matches.'] as const;
  const show = (items: readonly AddressSummary[]) => list.show(items);
  return new Listing({ id: 'people', path: 'addresses', empty, show }, refresh);
}

function row(summary: AddressSummary): HTMLElement {
  const { uri, account, mailbox, registrations, pending, upstream, fault } = summary;
  const [user, rest] = splitAddress(uri);
  const chips = [
    chip(mailboxPhrase(mailbox), 'warm'),
    chip(pending > 0 && counted(pending, 'pending watcher'), 'warm'),
    chip(registrations > 0 && 'registered'),
    fault ? chip(`upstream: ${fault}`, 'bad') : chip(upstream && 'upstream'),
  ].filter(Boolean);
  return h(
    'a.person',
    { href: hashOf(uri), title: uri },
    dotOf(summary),
    h('span.who', {}, h('b', {}, user), rest),
    ' ',
    account?.name && [h('span.who', {}, account.name), ' '],
    h('span.state', {}, stateOf(summary)),
    chips.length > 0 &&
      h(
        'span.chips',
        {},
        chips.map((each) => [' ', each]),
      ),
  );
}

function stateOf(summary: AddressSummary): string {
  const { list, calls, status, activities, note, devices, upstream } = summary;
  if (list?.source === 'shared') return `shared list · ${counted(list.members ?? 0, 'member')}`;
  if (list) return list.owner ? `list of ${splitAddress(list.owner)[0]}` : 'list sent in SUBSCRIBE';
  const [call] = calls;
  const presence = (status === 'open' && activities.join(', ')) || status;
  // Watchers see "closed" where no device publishes, but that says nothing of the person.
  const isPublished = status === 'open' || devices > 0 || upstream !== undefined;
  const parts = [call && callPhrase(call), isPublished && presence, note];
  return parts.filter(Boolean).join(' · ') || 'no status';
}
