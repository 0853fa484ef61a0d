import type { Exchange } from '../src/http/api/trace-schemas.js';
import { parseXml } from '../src/xml/parse.js';
import { serialize } from '../src/xml/serialize.js';
import { attributeValue, isElement, rootOf, type XmlElement } from '../src/xml/tree.js';
import { button, type Child, h } from './dom.js';
import { causeView, counted, formatBytes, formatTime, heading, splitAddress } from './parts.js';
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
  const tryIt = before && patch && button('Open in the playground', () => tryPatch(before, patch));
  return [
    h(
      'h2.title',
      {},
      first.method,
      ' ',
      who && h('a', { href: `#/presentity/${encodeURIComponent(who)}` }, splitAddress(who)),
    ),
    h(
      'ul.chips',
      {},
      response
        ? h(`li.chip.${isRefused ? 'bad' : 'good'}`, {}, `${response.status} ${response.reason}`)
        : h('li.chip', {}, 'no answer recorded'),
      h('li.chip', {}, first.peer),
      h('li.chip', {}, formatTime(first.time)),
    ),
    cause && causeView('Why it was refused', cause),
    patch && operationsView(patch, cause?.line === undefined ? undefined : cause.message, tryIt),
    documentView(before, after, request, isRefused),
    request && messageView('Request', request),
    response && messageView('Response', response),
  ];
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
  if (!before) return after && [heading('New document'), xmlView(after)];
  if (isRefused) return [heading('Document, which stays as it was'), xmlView(before)];
  if (!after) return [heading('Removed document'), xmlView(before)];
  if (before === after) return [heading('Document, unchanged'), xmlView(after)];
  const saved = new Blob([after]).size - (request?.bodyBytes ?? 0);
  const isSaving = request?.form === 'pidf-diff' && saved > 0;
  return [
    heading('Document', isSaving && h('span.chip.good', {}, `${formatBytes(saved)} saved`)),
    changeView(before, after),
  ];
}

function messageView(title: string, { head, body, bodyBytes }: Message): Child {
  const [startLine, ...fields] = head.split(/\r?\n/);
  const lines = fields.map((field) => {
    const name = /^[\w-]+:/.exec(field)?.[0] ?? '';
    return h('div.line', {}, h('span.name', {}, name), field.slice(name.length));
  });
  return [
    heading(title, bodyBytes > 0 && h('span.muted', {}, `${formatBytes(bodyBytes)} of body`)),
    h(
      'div.code',
      {},
      h('div.line', {}, h('b', {}, startLine)),
      lines,
      body && h('div.line.body', {}, body),
    ),
  ];
}
