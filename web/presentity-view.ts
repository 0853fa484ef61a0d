import type { Page, Publication, Subscription, WholePublication } from '../src/http/api/schemas.js';
import { PIDF_DIFF_TYPE, PIDF_TYPE } from '../src/pidf/names.js';
import { parsePresence } from '../src/pidf/view.js';
import { get, pathOf, remove, request } from './api.js';
import { attempt, button, type Child, h } from './dom.js';
import { facts, formatDuration, heading, splitAddress, statusDot } from './parts.js';
import { xmlView } from './xml-view.js';

export interface PresentityData {
  readonly uri: string;
  readonly composite: string;
  readonly publications: readonly WholePublication[];
  readonly subscriptions: Page<Subscription>;
}

export async function loadPresentity(uri: string): Promise<PresentityData> {
  const [composite, listed, subscriptions] = await Promise.all([
    request(pathOf('presence', uri), { headers: { Accept: PIDF_TYPE } }).then((got) => got.text()),
    get<Page<Publication>>('publications', { uri, limit: 64 }),
    get<Page<Subscription>>('subscriptions', { uri }),
  ]);
  const read = await Promise.allSettled(
    listed.items.map(({ id }) => get<WholePublication>(pathOf('publications', uri, id))),
  );
  // A publication that has ended since it was listed is left out.
  const publications = read.flatMap((each) => (each.status === 'fulfilled' ? each.value : []));
  publications.sort((a, b) => b.createdAt.localeCompare(a.createdAt));
  return { uri, composite, publications, subscriptions };
}

export function presentityView({
  uri,
  composite,
  publications,
  subscriptions,
}: PresentityData): Child {
  const { status, persons } = parsePresence(composite);
  const activities = persons.flatMap((person) => person.activities);
  const { items: watchers, next } = subscriptions;
  return [
    h('h2.title', {}, statusDot(status, activities), splitAddress(uri)),
    h(
      'ul.chips',
      {},
      [status, ...activities].map((word) => h('li.chip', {}, word)),
    ),
    heading('Devices', h('span.muted', {}, String(publications.length))),
    publications.map(publicationCard),
    publications.length === 0 && h('p.muted', {}, 'Nothing is published.'),
    heading('Watchers', h('span.muted', {}, `${next ? 'the first ' : ''}${watchers.length}`)),
    watchers.map(subscriptionCard),
    watchers.length === 0 && h('p.muted', {}, 'Nobody is watching.'),
    heading('Composite', h('span.muted', {}, 'before privacy rules')),
    xmlView(composite),
  ];
}

function publicationCard(publication: WholePublication): Child {
  const { uri, id, event, etag, expiresAt, untilCleared, document } = publication;
  const { tuples = [], devices = [], status } = event === 'presence' ? parsePresence(document) : {};
  const name = tuples[0]?.contact ?? devices[0]?.deviceId ?? tuples[0]?.id ?? event;
  const lines = tuples.map(({ id: tuple, basic = 'unknown', notes }) =>
    h('div', {}, h('code', {}, tuple), ` ${[basic, ...notes.map(({ text }) => text)].join(' · ')}`),
  );
  return h(
    'article.card',
    {},
    h(
      'div.heading',
      {},
      status && statusDot(status),
      h('b', {}, name),
      endButton('publication', uri, id),
    ),
    facts({
      Tuples: lines.length > 0 && lines,
      'Entity tag': h('code', {}, etag),
      Expires: untilCleared ? 'when cleared' : countdown(expiresAt),
    }),
    h(
      'details',
      { 'data-key': id },
      h('summary', { 'data-key': `document ${id}` }, 'Stored document'),
      xmlView(document),
    ),
  );
}

function subscriptionCard({
  id,
  watcher,
  event,
  accept,
  agent,
  peer,
  expiresAt,
}: Subscription): Child {
  return h(
    'article.card',
    {},
    h('div.heading', {}, h('b', {}, splitAddress(watcher)), endButton('subscription', id)),
    facts({
      Event: accept.includes(PIDF_DIFF_TYPE) ? `${event}, accepts diffs` : event,
      Client: agent,
      Peer: h('code', {}, peer),
      Expires: countdown(expiresAt),
    }),
  );
}

function endButton(kind: 'publication' | 'subscription', ...segments: string[]): HTMLElement {
  const path = pathOf(`${kind}s`, ...segments);
  const attributes = { 'data-key': path, 'aria-label': `End this ${kind}` };
  return button('End', () => attempt(() => remove(path)), attributes);
}

function countdown(expiresAt: string): HTMLElement {
  return h('time.countdown', { datetime: expiresAt, title: new Date(expiresAt).toLocaleString() });
}

/** `now` is the server's time. */
export function updateCountdowns(now: number): void {
  for (const time of document.querySelectorAll<HTMLTimeElement>('time.countdown')) {
    const left = Math.max(0, Math.round((Date.parse(time.dateTime) - now) / 1000));
    time.textContent = `in ${formatDuration(left)}`;
  }
}
