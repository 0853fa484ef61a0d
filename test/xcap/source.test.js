import assert from 'node:assert/strict';
import { openDatabase } from '../../dist/store/open.js';
import { decodeNotification } from '../../dist/store/postgres/notifications.js';
import { Domains } from '../../dist/auth/domains.js';
import { Documents } from '../../dist/xcap/documents.js';
import { putDocument } from '../../dist/xcap/operations.js';
import { usagesWith } from '../../dist/xcap/usages.js';
import { taskRunner } from '../support/tasks.js';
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
      tasks: taskRunner(),
      domains: new Domains(),
      usages: usagesWith([]),
      root: () => 'https://example.com/root/',
      exists: async () => false,
      limits: { maxXcapDocuments: 10, cacheSize: 10_000 },
    });
  /** Commits the text that `edit` makes of the current version. */
  function change(on, auid, name, edit) {
    const [key, type] = [{ auid, user: USER, name }, 'application/xml'];
    return on.change(key, (current) => {
      const body = { type, bytes: Buffer.from(edit(current)) };
      return on.tasks.run(USER, body.bytes.length, putDocument, { key, type, body });
    });
  }
  const put = (auid, name, text) => change(documents, auid, name, () => text);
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
      found.map(({ name, document }) => [name, document]),
      [['index', lists()]],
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
    assert.deepEqual(await documents.findService('sip:team@example.com'), { owner: USER });
    assert.equal(await documents.findService('sip:draft@example.com'), undefined);
  });

  it("takes any form of an element's URI, but only for the document's owner", async () => {
    await put('resource-lists', 'index', lists('<list name="a"/>'));
    const uri = `resource-lists/${HOME}/index/~~/resource-lists/list%5b@name=%22a%22%5d`;
    for (const base of ['', '/root/', 'https://example.com/root/', 'http://127.0.0.1/xcap/']) {
      const { version, steps } = await documents.dereference(base + uri, USER);
      assert.deepEqual(
        [version.document, ...steps.map(({ source }) => source)],
        [lists('<list name="a"/>'), 'resource-lists', 'list[@name="a"]'],
      );
    }
    const tooLong = uri + '/list'.repeat(4000);
    for (const other of [`/elsewhere/${uri}`, `${uri}/@name`, tooLong, '%', '']) {
      assert.equal(await documents.dereference(other, USER), undefined, other);
    }
    assert.equal(await documents.dereference(uri, 'sip:other@example.com'), undefined);
  });

  it('edits again when another writer came first', async () => {
    await put('resource-lists', 'index', lists('<!---->'));
    const append = (on, letter) =>
      change(on, 'resource-lists', 'index', ({ document }) =>
        document.replace('-->', `${letter}-->`),
      );
    await Promise.all([append(documents, 'a'), append(node(), 'b')]);
    const [{ document }] = await documents.ofUser(USER, ['resource-lists']);
    assert.match(document, /<!--(ab|ba)-->/);
  });
});
