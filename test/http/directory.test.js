import assert from 'node:assert/strict';
import { Directory } from '../../dist/store/tables/directory.js';
import { openDatabase } from '../../dist/store/open.js';

describe('a search of the directory', () => {
  it('finds what a plain filter finds, across the slices of both tables', async () => {
    const database = await openDatabase(':memory:');
    const uris = Array.from({ length: 9000 }, (_, index) => `sip:u${index}@example.com`);
    // Publishers are everywhere, watched ones in a few dense runs, and one has a slice of watchers.
    const publishing = uris.filter((_, index) => index % 3 > 0);
    const watched = [...uris.filter((uri) => /u[27]/.test(uri)), ...Array(2500).fill(uris[30])];
    await Promise.all([
      ...publishing.map((uri) =>
        database.write(
          "INSERT INTO publications (resource, event, etag, id, created_at, expires_at, document) VALUES (?, 'presence', 'e', 'i', 0, 1, '')",
          uri,
        ),
      ),
      ...watched.map((uri, id) =>
        database.write(
          `INSERT INTO subscriptions (id, resource, event, watcher, node, expires_at, reserved, portable, detail)
           VALUES (?, ?, 'presence', '', '', 1, 0, 0, '')`,
          String(id),
          uri,
        ),
      ),
    ]);
    const known = [...new Set([...publishing, ...watched])].sort((a, b) => (a < b ? -1 : 1));
    const directory = new Directory(database);
    try {
      for (const search of ['', '77', '0@', 'u8999', 'nobody']) {
        const found = [];
        for (let page; page?.length !== 0; found.push(...page)) {
          page = await directory.resources('presence', search, {
            after: found.at(-1) ?? '',
            limit: 333,
          });
        }
        assert.deepEqual(
          found,
          known.filter((uri) => uri.includes(search)),
        );
      }
      assert.deepEqual(await directory.resources('dialog', '', { after: '', limit: 5 }), []);
    } finally {
      await database.close();
    }
  });
});
