// A list subscriber for tests. MIME and RLMI are read by parsers that the server does not use.
import assert from 'node:assert/strict';
import { DOMParser, onErrorStopParsing } from '@xmldom/xmldom';
import PostalMime from 'postal-mime';
import { PresenceCopy } from '../../../dist/pidf/copy.js';

const RLMI = 'urn:ietf:params:xml:ns:rlmi';
const RESOURCE_LISTS = 'urn:ietf:params:xml:ns:resource-lists';
export const OWNER = 'sip:ann@example.com';
export const PLAIN = 'multipart/related, application/rlmi+xml, application/pidf+xml';
export const PARTIAL = `${PLAIN}, application/pidf-diff+xml`;

export const user = (name) => `sip:${name}@example.com`;
export const numbered = (count) => Array.from({ length: count }, (_, index) => `u${index}`);
export const entries = (...names) => names.map((name) => `<entry uri="${user(name)}"/>`).join('');
export const resourceLists = (content) =>
  `<resource-lists xmlns="${RESOURCE_LISTS}">${content}</resource-lists>`;

/** Long enough that a diff is the shorter. */
export const pidf = (name, note) =>
  `<presence xmlns="urn:ietf:params:xml:ns:pidf" entity="${user(name)}">` +
  ['desk', 'mobile', 'tablet']
    .map(
      (id) =>
        `<tuple id="${id}"><status><basic>open</basic></status><contact>sip:${name}@${id}.example.com</contact></tuple>`,
    )
    .join('') +
  `<note>${note}</note></presence>`;

/** `say(name, note)` publishes for a user, and replaces what it published for them before. */
export function publisher(peer) {
  const tags = new Map();
  return async (name, note) => {
    const fields = { 'SIP-If-Match': tags.get(name) };
    const response = await peer.publish(user(name), pidf(name, note), fields);
    assert.equal(response.status, 200);
    tags.set(name, response.header('SIP-ETag'));
  };
}

/** The RLMI of a NOTIFY, each resource with the `type` and `text` of its part. */
export async function readList(notify) {
  assert.equal(notify.header('Require'), 'eventlist');
  const type = notify.header('Content-Type');
  assert.match(type, /^multipart\/related;type="application\/rlmi\+xml"/);
  const { attachments } = await PostalMime.parse(`Content-Type: ${type}\r\n\r\n${notify.body}`, {
    attachmentEncoding: 'utf8',
  });
  const [root, ...rest] = attachments;
  assert.equal(root.mimeType, 'application/rlmi+xml');
  assert.equal(root.contentId, /start="(.*?)"/.exec(type)[1]);
  const parts = new Map(rest.map((part) => [part.contentId, part]));
  const parser = new DOMParser({ onError: onErrorStopParsing });
  const list = parser.parseFromString(root.content, 'text/xml').documentElement;
  assert.deepEqual([list.namespaceURI, list.localName], [RLMI, 'list']);
  const nameOf = ({ firstChild }) => (firstChild?.localName === 'name' ? firstChild : undefined);

  const resources = [...list.getElementsByTagNameNS(RLMI, 'resource')].map((resource) => {
    const [instance] = resource.getElementsByTagNameNS(RLMI, 'instance');
    const cid = `<${instance?.getAttribute('cid')}>`;
    const part = parts.get(cid);
    const state = instance?.getAttribute('state');
    assert.equal(parts.delete(cid), state === 'active', 'just the active have a part');
    return {
      uri: resource.getAttribute('uri'),
      name: nameOf(resource)?.textContent,
      language: nameOf(resource)?.getAttribute('xml:lang'),
      state: state === 'terminated' ? instance.getAttribute('reason') : state,
      type: part?.mimeType,
      text: part?.content,
    };
  });
  assert.equal(parts.size, 0, 'every part is referred to');
  return {
    notify,
    uri: list.getAttribute('uri'),
    name: nameOf(list)?.textContent,
    version: Number(list.getAttribute('version')),
    fullState: list.getAttribute('fullState') === 'true',
    resources,
  };
}

/** Subscribes to a stored list. */
export async function watchList(peer, uri, fields = {}, body = '') {
  const usual = { From: `<${OWNER}>;tag=a`, Supported: 'eventlist', Accept: PARTIAL };
  const dialog = await peer.subscribe(uri, { ...usual, ...fields }, body);
  // One copy for good, so that a version that goes back or skips is noticed.
  const copies = new Map();
  let version = -1;
  /** By user: the note of an active member, or else its state. */
  const table = {};

  /** Reads and applies the next NOTIFY. Its `changes` are in the form of `table`. */
  async function next() {
    const list = await readList(await dialog.notify());
    assert.ok(list.fullState ? list.version > version : list.version === version + 1);
    version = list.version;
    list.changes = {};
    for (const resource of list.resources) {
      const name = /:([^@]*)/.exec(resource.uri)[1];
      list.changes[name] = resource.state ?? 'unknown';
      if (!resource.type?.includes('pidf')) continue;
      if (!copies.has(resource.uri)) copies.set(resource.uri, new PresenceCopy());
      const receipt = copies.get(resource.uri).receive(resource.type, resource.text);
      assert.equal(receipt.outcome, 'applied', receipt.error);
      Object.assign(resource, { form: receipt.form, version: receipt.version });
      list.changes[name] = receipt.presence.notes[0]?.text ?? receipt.presence.status;
    }
    if (list.fullState) for (const name of Object.keys(table)) delete table[name];
    for (const [name, state] of Object.entries(list.changes)) {
      if (state === 'deactivated') delete table[name];
      else table[name] = state;
    }
    return list;
  }
  return Object.assign(dialog, { next, table });
}

export const IN_REQUEST = {
  Require: 'recipient-list-subscribe',
  'Content-Type': 'application/resource-lists+xml',
  'Content-Disposition': 'recipient-list',
};

/** Subscribes to the list that has this content, sending it in the request. */
export function watchEntries(peer, content, fields = {}) {
  const body = resourceLists(`<list>${content}</list>`);
  return watchList(peer, user('rls'), { ...IN_REQUEST, ...fields }, body);
}
