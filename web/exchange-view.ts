import type { Advice, Exchange } from '../src/http/api/trace-schemas.js';
import { utf8Length } from '../src/pidf/partial.js';
import { parseXml } from '../src/xml/parse.js';
import { serialize, XML_DECLARATION } from '../src/xml/serialize.js';
import { attributeValue, isElement, rootOf, type XmlElement } from '../src/xml/tree.js';
import { addressLink } from './cards.js';
import { copy } from './clipboard.js';
import { button, type Child, h } from './dom.js';
import { causeView, counted, formatBytes, formatTime, heading } from './parts.js';
import { follow } from './trace-filter.js';
import { changeView, xmlView } from './xml-view.js';

type Message = NonNullable<Exchange['request']>;
export type TryPatch = (target: string, patch: string) => void;

/** A request with its response: first what it did or why it failed, then its text. */
export function exchangeView(exchange: Exchange, tryPatch: TryPatch): Child {
  const { request, response, cause, before, after } = exchange;
  const first = request ?? response;
  if (!first) return undefined;
  const patch = request?.form === 'pidf-diff' ? request.body : undefined;
  const isRefused = (response?.status ?? 0) >= 300;
  const who = first.method === 'NOTIFY' ? first.from : first.to;
  const { callId } = first;
  const etag = request?.etag ?? response?.etag;
  const tryIt = before && patch && button('Open in the playground', () => tryPatch(before, patch));
  return [
    h('h2.title', {}, first.method, ' ', who && addressLink(who)),
    h(
      'ul.chips',
      {},
      response
        ? h(`li.chip.${isRefused ? 'bad' : 'good'}`, {}, `${response.status} ${response.reason}`)
        : h('li.chip', {}, 'no answer recorded'),
      h('li.chip', {}, first.peer),
      h('li.chip', {}, formatTime(first.time)),
    ),
    h(
      'p.follow',
      {},
      callId && button('Follow this dialog', () => follow({ callId }), { title: callId }),
      etag && button('Follow its entity tags', () => follow({ etag }), { title: etag }),
    ),
    [request, response].map((message) => message?.advice?.map(adviceView)),
    cause && causeView('Why it was refused', cause),
    patch && operationsView(patch, cause?.line === undefined ? undefined : cause.message, tryIt),
    documentView(before, after, request, isRefused),
    request && messageView('Request', request),
    response && messageView('Response', response),
  ];
}

function adviceView({ code, message, reference, url }: Advice): Child {
  return h(
    'div.advice',
    {},
    heading('Advice', h('code.chip', {}, code)),
    h('p', {}, message, ' ', h('a', { href: url, target: '_blank', rel: 'noreferrer' }, reference)),
  );
}

function operationsView(patch: string, failure: string | undefined, aside: Child): Child {
  let operations: XmlElement[];
  try {
    operations = rootOf(parseXml(patch)).children.filter(isElement);
  } catch {
    return undefined;
  }
  const failed = Number(/\(operation (\d+)[^()]*\)$/.exec(failure ?? '')?.[1]);
  const rows = operations.map((operation, index) => {
    const content = operation.children.map(serialize).join('').trim();
    const options = operation.attributes.filter(({ local }) => local !== 'sel');
    return h(
      index + 1 === failed ? 'li.failed' : 'li',
      {},
      h('b.chip', { 'data-operation': operation.local }, operation.local),
      h(
        'code',
        {},
        attributeValue(operation, 'sel'),
        options.map(({ local, value }) => h('span.muted', {}, ` ${local}="${value}"`)),
        index + 1 === failed && h('b', {}, ' failed'),
        content && h('span.content', {}, content),
      ),
    );
  });
  return [heading(counted(rows.length, 'operation'), aside), h('ol.operations', {}, rows)];
}

function documentView(
  before: string | undefined,
  after: string | undefined,
  request: Message | undefined,
  isRefused: boolean,
): Child {
  const savings = request && after && savingsView(request, after);
  if (!before) return after && [heading('New document', savings), xmlView(after)];
  if (isRefused) return [heading('Document, which stays as it was'), xmlView(before)];
  if (!after) return [heading('Removed document'), xmlView(before)];
  if (before === after) return [heading('Document, unchanged', savings), xmlView(after)];
  return [heading('Document', savings), changeView(before, after)];
}

/** Compares a partial body with the plain PIDF document that has the same effect, uncompressed. */
function savingsView({ form, body }: Message, plain: string): Child {
  if (form !== 'pidf-diff' && form !== 'pidf-full') return undefined;
  const saved = utf8Length(XML_DECLARATION + plain) - utf8Length(body);
  return saved < 0
    ? h('span.chip.warm', {}, `${formatBytes(-saved)} more than plain PIDF`)
    : h('span.chip.good', {}, `${formatBytes(saved)} saved`);
}

function messageView(title: string, { head, body, bodyBytes }: Message): Child {
  const [startLine, ...fields] = head.split(/\r?\n/);
  const lines = fields.map((field) => {
    const name = /^[\w-]+:/.exec(field)?.[0] ?? '';
    return h('div.line', {}, h('span.name', {}, name), field.slice(name.length));
  });
  const size = bodyBytes > 0 && h('span.muted', {}, `${formatBytes(bodyBytes)} of body`);
  const copyIt: HTMLElement = button('Copy', () => copy(`${head}\r\n\r\n${body}`, copyIt), {
    'aria-label': `Copy the ${title.toLowerCase()}`,
  });
  return [
    heading(title, size, copyIt),
    h(
      'div.code',
      {},
      h('div.line', {}, h('b', {}, startLine)),
      lines,
      body && h('div.line.body', {}, body),
    ),
  ];
}
