import assert from 'node:assert/strict';
import { openDatabase } from '../../dist/store/open.js';
import { decodeNotification } from '../../dist/store/postgres/notifications.js';
import { Domains } from '../../dist/auth/domains.js';
import { Documents } from '../../dist/xcap/documents.js';
import { usagesWith } from '../../dist/xcap/usages.js';
import { parseXml } from '../../dist/xml/parse.js';
import { serialize } from '../../dist/xml/serialize.js';
import { lists, services } from './support.js';

/** A slash in the user part must not confuse a key. */
const USER = 'sip:a/b@example.com';
const HOME = 'users/sip:a%2Fb@example.com';

describe('the source of documents', () => {
  let database;
  let documents;
  const node = () =>
    new Documents({
      database,
      domains: new Domains(),
      usages: usagesWith([]),
      root: () => 'https://example.com/root/',
      exists: async () => false,
      limits: { maxXcapDocumentSize: 10_000, maxXcapDocuments: 10, cacheSize: 10_000 },
    });
  const put = (auid, name, text, on = documents) =>
    on.change({ auid, user: USER, name }, () => ({ text, tree: parseXml(text) }));
  beforeEach(async () => {
    database = await openDatabase(':memory:');
    documents = node();
  });
  afterEach(() => database.close());

  it("gives a user's documents, and tells of commits and hints", async () => {
    let calls = 0;
    const listener = () => calls++;
    documents.watchUser(USER, listener);
    await put('resource-lists', 'index', lists());
    await put('rls-services', 'index', services());
    const found = await documents.ofUser(USER, ['resource-lists', 'pres-rules']);
    assert.deepEqual(
      found.map(({ name, tree }) => [name, serialize(tree)]),
      [['index', lists().replace('></resource-lists>', '/>')]],
    );
    for (const user of ['sip:a%2Fb@example.com', 'sip:other@example.com']) {
      const { change } = decodeNotification(`node documents pres-rules/${user}/index`);
      database.emit('changed', change);
    }
    database.emit('resync');
    documents.unwatchUser(USER, listener);
    database.emit('resync');
    assert.equal(calls, 4);
  });

  it('finds a service only in an index', async () => {
    const service = (uri) => `<service uri="${uri}"><list/></service>`;
    await put('rls-services', 'index', services(service('pres:team@EXAMPLE.com')));
    await put('rls-services', 'draft', services(service('sip:draft@example.com')));
    const found = await documents.findService('sip:team@example.com');
    assert.deepEqual(
      [found.owner, serialize(found.service)],
      [USER, service('pres:team@EXAMPLE.com')],
    );
    assert.equal(await documents.findService('sip:draft@example.com'), undefined);
  });

  it('finds an element by any form of its URI', async () => {
    await put('resource-lists', 'index', lists('<list name="a"/>'));
    const uri = `resource-lists/${HOME}/index/~~/resource-lists/list%5b@name=%22a%22%5d`;
    for (const base of ['', '/root/', 'https://example.com/root/', 'http://127.0.0.1/xcap/']) {
      const { owner, element } = await documents.findElement(base + uri);
      assert.deepEqual([owner, serialize(element)], [USER, '<list name="a"/>']);
    }
    for (const other of [`/elsewhere/${uri}`, `${uri}/@name`, `${uri}/entry`, '%', '']) {
      assert.equal(await documents.findElement(other), undefined, other);
    }
  });

  it('edits again when another writer came first', async () => {
    await put('resource-lists', 'index', lists('<!---->'));
    const append = (on, letter) =>
      on.change({ auid: 'resource-lists', user: USER, name: 'index' }, ({ document }) => {
        const text = document.replace('-->', `${letter}-->`);
        return { text, tree: parseXml(text) };
      });
    await Promise.all([append(documents, 'a'), append(node(), 'b')]);
    const [{ document }] = await documents.ofUser(USER, ['resource-lists']);
    assert.match(document, /<!--(ab|ba)-->/);
  });
});
