// The details of one address: a person with devices, calls and a mailbox, or a list.
import type { AddressDetails } from '../src/http/api/addresses/schemas.js';
import { PIDF_DIFF_TYPE } from '../src/pidf/names.js';
import { parsePresence } from '../src/pidf/view.js';
import { pathOf, remove } from './api.js';
import {
  action,
  addressLink,
  callPhrase,
  card,
  chip,
  dotOf,
  expiry,
  mailboxPhrase,
  plainAddress,
} from './cards.js';
import { type Child, h } from './dom.js';
import { audienceOf, editList } from './lists.js';
import { causeView, facts, heading, splitAddress, statusDot } from './parts.js';
import { type Counts, editMailboxMembers, setCall, setMailbox, setStatus } from './state-forms.js';
import { editUser } from './users.js';
import { xmlView } from './xml-view.js';

type Each<Key extends 'publications' | 'calls' | 'watchers' | 'copies'> =
  AddressDetails[Key][number];

const LIST_KINDS = { shared: 'shared list', xcap: 'XCAP list', request: 'list sent in SUBSCRIBE' };
const DIRECTIONS: Record<string, string> = { initiator: 'outgoing', recipient: 'incoming' };

export function presentityView(details: AddressDetails): Child {
  const { uri, list, served, upstream, composite, copies, ownLists } = details;
  const title = h('h2.title', {}, dotOf(details), splitAddress(uri));
  if (list) {
    // A team may have its list and its shared mailbox at one address.
    const hasMailbox = details.mailbox !== undefined || details.mailboxMembers.length > 0;
    return [title, listView(uri, list), hasMailbox && mailboxView(details), watchersView(details)];
  }
  const isKnown = served || upstream !== undefined;
  return [
    title,
    isKnown ? overview(details) : h('p.muted', {}, 'This server does not serve this domain.'),
    served && [devicesView(details), callsView(details), mailboxView(details)],
    served && registrationsView(details),
    !served && details.calls.length > 0 && callsView(details),
    upstream && section('Upstream copies', copies.map(copyCard), 'No copy is held.'),
    ownLists.length > 0 && [heading('Lists'), addressList(ownLists.map((each) => ({ uri: each })))],
    isKnown && watchersView(details),
    isKnown &&
      composite && [
        heading('Composite', h('span.muted', {}, 'before privacy rules')),
        xmlView(composite),
      ],
  ];
}

function section(title: string, cards: Child[], none: string, ...aside: Child[]): Child {
  const shown = cards.filter(Boolean);
  const content = shown.length > 0 ? shown : h('p.muted', {}, none);
  return h('div', { role: 'group', 'aria-label': title }, heading(title, aside), content);
}

function overview(details: AddressDetails): Child {
  const { uri, status, activities, calls, mailbox, account, upstream, publications } = details;
  const hasDevice = publications.some(({ event }) => event === 'presence');
  const isPublished = status === 'open' || hasDevice || upstream !== undefined;
  return [
    h(
      'p.chips',
      {},
      chip(calls[0] && callPhrase(calls[0]), 'warm'),
      chip(mailboxPhrase(mailbox), 'warm'),
      chip(isPublished ? `presence: ${[status, ...activities].join(', ')}` : 'no status'),
    ),
    upstream && facts({ Upstream: h('code', {}, upstream) }),
    account && [
      heading(
        'Account',
        action('Edit', 'Edit the account', () => editUser(uri)),
      ),
      facts({ Name: account.name, Login: h('code', {}, account.login) }),
    ],
  ];
}

function listView(uri: string, list: NonNullable<AddressDetails['list']>): Child {
  const { source, owner, members, fault } = list;
  const isShared = source === 'shared';
  const edit = isShared && action('Edit', 'Edit the list', () => editList(uri));
  return [
    h('p.chips', {}, chip(LIST_KINDS[source])),
    facts({
      [source === 'request' ? 'As sent by' : 'Owner']: owner && addressLink(owner),
      'Open to': isShared && audienceOf({ uri, ...list }),
    }),
    fault
      ? causeView('Why it cannot be watched', { message: fault })
      : section(
          'Members',
          [members.length > 0 && addressList(members)],
          'The list is empty.',
          h('span.muted', {}, String(members.length)),
          edit,
        ),
  ];
}

function addressList(entries: readonly { uri: string; name?: string | undefined }[]): HTMLElement {
  const rows = entries.map(({ uri, name }) => h('li', {}, addressLink(uri), ' ', name));
  return h('ul.card.members', {}, rows);
}

function devicesView({ uri, publications }: AddressDetails): Child {
  const devices = publications.filter(({ event }) => event === 'presence');
  const own = devices.find(({ origin }) => origin === 'api');
  const set = action('Set status', 'Set status', () => setStatus(uri, own?.document));
  return section('Devices', devices.map(deviceCard), 'Nothing is published.', set);
}

function deviceCard(publication: Each<'publications'>): Child {
  const { uri, origin, document } = publication;
  const { tuples, devices, persons, status } = parsePresence(document);
  const activities = persons.flatMap((person) => person.activities);
  const name = tuples[0]?.contact ?? devices[0]?.deviceId ?? tuples[0]?.id ?? 'Device';
  const lines = tuples.map(({ id, basic = 'unknown', notes }) =>
    h('div', {}, h('code', {}, id), ` ${[basic, ...notes.map(({ text }) => text)].join(' · ')}`),
  );
  const title =
    origin === 'api'
      ? [h('b', {}, 'Set by hand'), clearButton('status', 'presence', uri)]
      : [h('b', {}, name), endButton('publication', uri, publication.id)];
  const pairs = { Tuples: lines.length > 0 && lines, Activities: activities.join(', ') };
  return publicationCard(publication, [statusDot(status, activities), title], pairs);
}

function publicationCard(publication: Each<'publications'>, title: Child, pairs = {}): Child {
  const { id, etag, expiresAt, untilCleared, document } = publication;
  const lifetime = {
    'Entity tag': h('code', {}, etag),
    Expires: expiry(untilCleared ? null : expiresAt),
  };
  return card(title, { ...pairs, ...lifetime }, fold(id, 'Stored document', xmlView(document)));
}

/** What a PBX has sent, from which the calls or the counts above it are made. */
function reportsView({ uri, publications }: AddressDetails, event: string): Child {
  const reports = publications.filter((each) => each.event === event && each.origin !== 'api');
  const cards = reports.map((report) => {
    const title = h('b', {}, report.origin === 'notify' ? 'NOTIFY' : 'PUBLISH');
    return publicationCard(report, [title, endButton('publication', uri, report.id)]);
  });
  return cards.length > 0 && fold(event, `Reported over SIP (${cards.length})`, cards);
}

function fold(key: string, label: string, content: Child): HTMLElement {
  const summary = h('summary', { 'data-key': `summary ${key}` }, label);
  return h('details', { 'data-key': key }, summary, content);
}

function callsView(details: AddressDetails): Child {
  const { uri, calls, served } = details;
  const own = calls.find(({ expiresAt }) => expiresAt !== undefined);
  const set = served && action('Set call', 'Set call', () => setCall(uri, own));
  const cards = calls.map((call) => callCard(uri, call));
  return [section('Calls', cards, 'No call is under way.', set), reportsView(details, 'dialog')];
}

function callCard(uri: string, call: Each<'calls'>): Child {
  const { id, state, direction, remote, callId, expiresAt } = call;
  const title = callPhrase(call).replace(/^./, (first) => first.toUpperCase());
  const byHand = expiresAt !== undefined && [
    chip('set by hand'),
    clearButton('call', 'dialogs', uri, id),
  ];
  return card([h('b', {}, title), byHand], {
    State: state,
    Direction: direction && (DIRECTIONS[direction] ?? direction),
    With: remote && plainAddress(remote),
    'Call-ID': callId && h('code', {}, callId),
    Expires: expiry(expiresAt),
  });
}

function mailboxView(details: AddressDetails): Child {
  const { uri, mailbox, mailboxMembers, publications } = details;
  const counts = mailbox?.messages.map((each) =>
    h('div', {}, `${each.class.replace('-message', '')}: ${countsPhrase(each)}`),
  );
  const own = mailbox?.fromApi;
  const isMixed = publications.filter(({ event }) => event === 'message-summary').length > 1;
  const cards = [
    mailbox &&
      card(
        [
          h('b', {}, mailbox.waiting ? 'Messages are waiting' : 'No message is waiting'),
          own && [chip(!isMixed && 'set by hand'), clearButton('mailbox', 'mailboxes', uri)],
        ],
        {
          Messages: counts?.length ? counts : undefined,
          Account: mailbox.account,
          'Set by hand': own && isMixed && `${countsPhrase(own)} of these`,
          Expires: expiry(mailbox.expiresAt),
        },
      ),
    mailboxMembers.length > 0 &&
      card(h('b', {}, 'Shared mailbox'), {
        Members: mailboxMembers.map((each) => h('div', {}, addressLink(each))),
      }),
  ];
  const buttons = [
    action('Members', 'Members of the mailbox', () => editMailboxMembers(uri, mailboxMembers)),
    action('Set mailbox', 'Set mailbox', () => setMailbox(uri, own)),
  ];
  return [
    section('Mailbox', cards, 'No messages are reported.', buttons),
    reportsView(details, 'message-summary'),
  ];
}

function countsPhrase(counts: Counts): string {
  const urgent = (count: number) => (count > 0 ? ` (${count} urgent)` : '');
  return `${counts.new} new${urgent(counts.urgentNew)}, ${counts.old} old${urgent(counts.urgentOld)}`;
}

function registrationsView({ registrations }: AddressDetails): Child {
  const cards = registrations.map(({ contact, agent, peer, expiresAt }) =>
    card(h('b', {}, contact), {
      Client: agent,
      Peer: peer && h('code', {}, peer),
      Expires: expiry(expiresAt),
    }),
  );
  return section('Registrations', cards, 'No phone is registered.');
}

function copyCard({
  id,
  event,
  watcher,
  status,
  fault,
  expiresAt,
  document,
}: Each<'copies'>): Child {
  const tone =
    status === 'active'
      ? 'good'
      : status === 'pending' || status === 'subscribing'
        ? 'warm'
        : 'bad';
  return card(
    [h('b', {}, `For ${watcher ? plainAddress(watcher) : 'all watchers'}`), chip(status, tone)],
    {
      Event: event,
      Fault: [fault?.cause, fault?.detail].filter(Boolean).join(': '),
      Expires: expiry(expiresAt),
    },
    document && fold(id, 'Copied document', xmlView(document)),
  );
}

function watchersView({ watchers, waiting, moreWatchers }: AddressDetails): Child {
  const inState = (wanted: string) =>
    watchers.filter(({ state }) => state === wanted).map(watcherCard);
  const absent = waiting.map((watcher) =>
    card([h('b', {}, plainAddress(watcher)), chip('pending', 'warm')], {
      Event: 'presence, through a list or by a subscription that has run out',
    }),
  );
  const cards = [...inState('pending'), ...absent, ...inState('active')];
  const count = h('span.muted', {}, `${moreWatchers ? 'the first ' : ''}${cards.length}`);
  return section('Watchers', cards, 'Nobody is watching.', count);
}

function watcherCard({
  id,
  watcher,
  state,
  event,
  accept,
  agent,
  peer,
  expiresAt,
}: Each<'watchers'>): Child {
  const pending = chip(state === 'pending' && state, 'warm');
  return card([h('b', {}, plainAddress(watcher)), pending, endButton('subscription', id)], {
    Event: accept.includes(PIDF_DIFF_TYPE) ? `${event}, accepts diffs` : event,
    Client: agent,
    Peer: h('code', {}, peer),
    Expires: expiry(expiresAt),
  });
}

function endButton(kind: 'publication' | 'subscription', ...segments: string[]): HTMLElement {
  const path = pathOf(`${kind}s`, ...segments);
  return action('End', `End this ${kind}`, () => remove(path), path);
}

function clearButton(what: string, ...segments: string[]): HTMLElement {
  const path = pathOf(...segments);
  return action('Clear', `Clear the ${what}`, () => remove(path), path);
}
