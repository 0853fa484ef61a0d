// Formatters and small elements that several views share.
import type { Cause } from '../src/http/api/trace-schemas.js';
import { type Child, h } from './dom.js';
import { xmlView } from './xml-view.js';

export function formatBytes(bytes: number): string {
  if (bytes < 1000) return `${bytes} B`;
  const power = Math.min(4, Math.floor(Math.log10(bytes) / 3));
  return `${(bytes / 1000 ** power).toFixed(1)} ${' kMGT'[power]}B`;
}

export function formatTime(iso: string): string {
  const time = new Date(iso);
  return `${time.toTimeString().slice(0, 8)}.${String(time.getMilliseconds()).padStart(3, '0')}`;
}

/** Seconds in the two largest units, such as "6 d 23 h". */
export function formatDuration(seconds: number): string {
  const minutes = Math.floor(seconds / 60);
  const hours = Math.floor(minutes / 60);
  if (hours >= 24) return `${Math.floor(hours / 24)} d ${hours % 24} h`;
  if (hours > 0) return `${hours} h ${minutes % 60} min`;
  return `${minutes > 0 ? `${minutes} min ` : ''}${seconds % 60} s`;
}

export function counted(count: number, noun: string): string {
  return `${count.toLocaleString('en')} ${noun}${count === 1 ? '' : 's'}`;
}

/** The user and the rest of an address, with its escapes undone where they are UTF-8. */
export function splitAddress(address: string): [user: string, rest: string] {
  const [, user = '', rest = ''] = /^(?:sip:)?([^@]*)(.*)$/.exec(address) ?? [];
  try {
    return [decodeURIComponent(user), rest];
  } catch {
    return [user, rest];
  }
}

/** The dot is hidden from screen readers, since the status always stands beside it as a word. */
export function statusDot(status: string, activities: readonly string[] = []): HTMLElement {
  const kind = status !== 'open' ? 'closed' : activities.length > 0 ? 'occupied' : 'open';
  return h(`span.dot.${kind}`, { 'aria-hidden': 'true' });
}

export function heading(title: string, ...aside: Child[]): HTMLElement {
  return h('div.heading', {}, h('h3', {}, title), aside);
}

export function facts(pairs: Record<string, Child>): HTMLElement {
  const known = Object.entries(pairs).filter(([, value]) => value);
  return h(
    'dl.facts',
    {},
    known.map(([name, value]) => [h('dt', {}, name), h('dd', {}, value)]),
  );
}

export function causeView(title: string, { message, code, operation }: Cause): HTMLElement {
  return h(
    'div.cause',
    {},
    heading(title, code && h('code.chip.bad', {}, code)),
    h('p', {}, message),
    operation && xmlView(operation, { withoutDeclarations: true }),
  );
}
