// The small elements and phrases with which the views show an address.
import type { AddressSummary } from '../src/http/api/addresses/schemas.js';
import { attempt, button, type Child, h } from './dom.js';
import { announceEdit } from './form.js';
import { counted, facts, formatDuration, splitAddress, statusDot } from './parts.js';

type State = Pick<AddressSummary, 'status' | 'activities' | 'calls'> & { readonly list?: unknown };

export function hashOf(uri: string): string {
  return `#/presentity/${encodeURIComponent(uri)}`;
}

export function plainAddress(uri: string): string {
  return splitAddress(uri).join('');
}

export function addressLink(uri: string): HTMLElement {
  return h('a', { href: hashOf(uri), 'data-key': `link ${uri}` }, plainAddress(uri));
}

/** A call colours the dot as it does a BLF key, whatever the presence status is. */
export function dotOf({ status, activities, calls, list }: State): HTMLElement {
  if (list) return h('span.dot.list', { 'aria-hidden': 'true' });
  return calls.length > 0 ? statusDot('open', ['on-the-phone']) : statusDot(status, activities);
}

export function callPhrase({ state, direction }: AddressSummary['calls'][number]): string {
  if (state === 'confirmed') return 'on a call';
  return direction === 'initiator' ? 'calling' : 'ringing';
}

/** Undefined if no message is waiting. */
export function mailboxPhrase(mailbox: AddressSummary['mailbox']): string | undefined {
  if (!mailbox?.waiting) return undefined;
  return mailbox.new > 0 ? counted(mailbox.new, 'new voicemail') : 'messages waiting';
}

export function chip(text: string | false | undefined, tone?: 'good' | 'warm' | 'bad'): Child {
  return text && h(tone ? `span.chip.${tone}` : 'span.chip', {}, text);
}

export function card(title: Child, pairs: Record<string, Child>, ...rest: Child[]): HTMLElement {
  return h('article.card', {}, h('div.heading', {}, title), facts(pairs), rest);
}

/** `name` is for screen readers, and `key` tells the button from others of that name. */
export function action(label: string, name: string, job: () => unknown, key = ''): HTMLElement {
  const run = () => attempt(() => Promise.resolve(job()).then(announceEdit));
  return button(label, run, { 'aria-label': name, 'data-key': `${name} ${key}` });
}

/** Null stands for state that lasts until it is cleared. */
export function expiry(expiresAt: string | null | undefined): Child {
  if (!expiresAt) return expiresAt === null && 'when cleared';
  return h('time.countdown', { datetime: expiresAt, title: new Date(expiresAt).toLocaleString() });
}

/** `now` is the server's time. */
export function updateCountdowns(now: number): void {
  for (const time of document.querySelectorAll<HTMLTimeElement>('time.countdown')) {
    const left = Math.max(0, Math.round((Date.parse(time.dateTime) - now) / 1000));
    time.textContent = `in ${formatDuration(left)}`;
  }
}
