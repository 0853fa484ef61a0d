import assert from 'node:assert/strict';
import { parseXml } from '../../dist/xml/parse.js';
import { escapeAttribute, serialize } from '../../dist/xml/serialize.js';
import { attributeValue, isElement, rootOf } from '../../dist/xml/tree.js';
import { ANN, lists } from '../xcap/support.js';

export const XCAP_DIFF = 'urn:ietf:params:xml:ns:xcap-diff';

export const listOf = (uris) =>
  lists(`<list>${uris.map((uri) => `<entry uri="${escapeAttribute(uri)}"/>`).join('')}</list>`);

/** The children of an xcap-diff body, each as its attributes and, if it has any, its `content`. */
function itemsIn(body) {
  const root = rootOf(parseXml(body));
  assert.deepEqual([root.uri, root.local], [XCAP_DIFF, 'xcap-diff']);
  return root.children.filter(isElement).map((node) => {
    assert.equal(node.uri, XCAP_DIFF);
    const item = {
      [node.local]: attributeValue(node, 'sel'),
      previous: attributeValue(node, 'previous-etag'),
      etag: attributeValue(node, 'new-etag'),
      exists: attributeValue(node, 'exists'),
      content: node.children.map(serialize).join('') || undefined,
    };
    return Object.fromEntries(Object.entries(item).filter(([, value]) => value !== undefined));
  });
}

/** A dialog of `Peer`, with `items()` for the next NOTIFY and `first` for those of the first. */
export async function subscribeTo(peer, uris, { mode, user = ANN, ...fields } = {}) {
  const dialog = await peer.subscribe(
    user,
    {
      From: `<${user}>;tag=mirror`,
      Event: mode ? `xcap-diff;diff-processing=${mode}` : 'xcap-diff',
      'Content-Type': 'application/resource-lists+xml',
      ...fields,
    },
    listOf(uris),
  );
  assert.equal(dialog.response.status, 200, dialog.response.bytes.toString());
  dialog.items = async () => itemsIn((dialog.latest = await dialog.notify()).body);
  dialog.first = await dialog.items();
  return dialog;
}
