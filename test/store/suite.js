import assert from 'node:assert/strict';
import { openDatabase } from '../../dist/store/open.js';
import { PublicationTable } from '../../dist/store/tables/publications.js';
import { SubscriptionTable } from '../../dist/store/tables/subscriptions.js';

const KEY = { resource: 'sip:ann@example.com', event: 'presence' };
const AWKWARD = `'); DROP TABLE publications; -- ? $1 \\ "Zoë" 🙂\r\n`;
const publication = (etag, more) => ({
  id: etag,
  etag,
  createdAt: 1,
  origin: 'sip',
  expiresAt: 2 ** 42,
  document: AWKWARD,
  ...more,
});
const subscription = (id) => ({
  id,
  ...KEY,
  watcher: 'sip:w@h',
  expiresAt: 2 ** 42,
  reserved: 5,
  portable: 1,
  kind: null,
  detail: '{}',
});
const insert = (name, required) => ({
  sql: `INSERT INTO secrets VALUES (?, 'what?') ON CONFLICT DO NOTHING`,
  values: [name],
  required,
});

/** What every database behind the storage interface has to do. `locate` names an empty one. */
export function storageSuite(locate) {
  let location, database, publications;
  async function open() {
    database = await openDatabase(location);
    publications = new PublicationTable(database);
  }
  beforeEach(async () => {
    location = await locate();
    await open();
  });
  afterEach(() => database.close());
  const secrets = async () =>
    (await database.read('SELECT name FROM secrets ORDER BY name')).map(({ name }) => name);

  it('keeps rows exactly, newest first, also when it is closed at once', async () => {
    const rows = [publication('b', { createdAt: 2 }), publication('a')];
    const written = rows.map((row) => publications.insert(KEY, row));
    await Promise.all([...written, database.close()]);
    await open();
    assert.deepEqual(await publications.list(KEY), rows);
    assert.deepEqual(await publications.list({ ...KEY, event: 'dialog' }), []);
  });

  it('changes a publication only under its current tag', async () => {
    await publications.insert(KEY, publication('a'));
    const won = await Promise.all(
      ['b', 'c'].map((etag) => publications.replace(KEY, 'a', publication(etag, { id: 'a' }))),
    );
    assert.deepEqual(won, [true, false]);
    assert.deepEqual(
      [await publications.remove(KEY, 'a'), await publications.remove(KEY, 'b')],
      [false, true],
    );
  });

  it('removes what has expired, in portions', async () => {
    await Promise.all(
      [9, 10, 10, 11].map((expiresAt, n) =>
        publications.insert(KEY, publication(`t${n}`, { expiresAt })),
      ),
    );
    const first = await publications.removeExpired(10, 2);
    assert.equal(first.length, 2);
    assert.deepEqual(
      new Set([...first, ...(await publications.removeExpired(10, 2))]),
      new Set(['t0', 't1', 't2'].map((etag) => ({ ...KEY, etag }))),
    );
    assert.deepEqual(await publications.removeExpired(10, 2), []);
    assert.equal((await publications.list(KEY)).length, 1);
  });

  it('shares one commit among writes that are issued together', async () => {
    let commits = 0;
    database.on('committed', () => commits++);
    await Promise.all(
      Array.from({ length: 50 }, (_, n) => publications.insert(KEY, publication(`t${n}`))),
    );
    assert.equal(commits, 1);
  });

  it('fails a bad write alone', async () => {
    const outcomes = await Promise.allSettled(
      ['a', 'a', 'b'].map((etag) => publications.insert(KEY, publication(etag))),
    );
    assert.deepEqual(
      outcomes.map(({ reason }) => reason?.name),
      [undefined, 'StorageError', undefined],
    );
    assert.equal(outcomes[1].reason.unavailable, false);
    assert.equal((await publications.list(KEY)).length, 2);
  });

  it('runs all steps of a transaction or none', async () => {
    assert.equal(await database.transaction([insert('a', true), insert('a')]), true);
    assert.equal(await database.transaction([insert('b'), insert('a', true)]), false);
    await assert.rejects(
      database.transaction([
        insert('c'),
        insert('d'),
        { sql: 'UPDATE health SET checks = ?', values: [null] },
      ]),
    );
    assert.deepEqual(await secrets(), ['a']);
    await database.check();
  });

  it('pages, updates and removes the subscriptions of its node', async () => {
    const table = new SubscriptionTable(database);
    for (const id of ['b', '_', 'B', 'a']) await table.insert(subscription(id));
    assert.deepEqual(
      (await table.owned('B', 2)).map(({ id }) => id),
      ['_', 'a'],
    );
    const renewed = { ...subscription('a'), reserved: 9, detail: AWKWARD };
    assert.equal(await table.update(renewed), true);
    if (database.shared) await database.write('INSERT INTO nodes VALUES (?)', 'another');
    await database.write('UPDATE subscriptions SET node = ?', 'another');
    assert.deepEqual(
      [await table.update(subscription('a')), await table.remove('a')],
      [false, false],
    );
    assert.deepEqual(await table.claim('a'), renewed);
    assert.deepEqual([await table.remove('a'), await table.find('a')], [true, undefined]);
  });
}
