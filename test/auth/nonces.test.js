import assert from 'node:assert/strict';
import { join } from 'node:path';
import fc from 'fast-check';
import { MemoryNonceCounts, Nonces, SharedNonceCounts } from '../../dist/auth/nonces.js';
import { Users } from '../../dist/auth/users.js';
import { NonceTable } from '../../dist/store/tables/nonces.js';
import { openDatabase } from '../../dist/store/open.js';
import { UserTable } from '../../dist/store/tables/users.js';
import { fakeClock } from '../support/clock.js';
import { useServers } from '../support/server.js';
import { saveUsers } from '../support/users.js';

describe('the counts of a lone server', () => {
  const counts = fc.oneof(fc.nat(8), fc.nat(70), fc.constantFrom(2 ** 31, 2 ** 32 - 1));
  const uses = fc.array(fc.tuple(fc.integer({ min: 1, max: 6 }), counts), { size: 'large' });

  it('never takes a count twice, however little room it has', () => {
    const property = fc.property(fc.integer({ min: 1, max: 6 }), uses, (capacity, sequence) => {
      const counts = new MemoryNonceCounts(capacity);
      const taken = sequence.filter(([serial, count]) => counts.spend({ serial }, count));
      assert.equal(new Set(taken.map(String)).size, taken.length);
    });
    fc.assert(property, { seed: 7616, numRuns: 300 });
  });

  it('takes every new count that lags by less than 30, while it has room', () => {
    const property = fc.property(fc.array(counts, { size: 'large' }), (sequence) => {
      const counts = new MemoryNonceCounts(1);
      const seen = [];
      for (const count of sequence) {
        const isGood = !seen.includes(count) && Math.max(...seen) - count < 30;
        assert.equal(counts.spend({ serial: 1 }, count), isGood);
        seen.push(count);
      }
    });
    fc.assert(property, { seed: 8760, numRuns: 300 });
  });

  it('takes a new nonce when it is full', () => {
    const counts = new MemoryNonceCounts(2);
    for (let serial = 1; serial < 10; serial++) assert.ok(counts.spend({ serial }, 1));
  });
});

describe('authentication on a database', () => {
  const { folder, defer } = useServers();

  async function open(path) {
    const database = await openDatabase(path);
    defer(() => database.close());
    return database;
  }

  it('takes the nonce of one node at another, once, and sweeps it after it expires', async () => {
    const clock = fakeClock();
    const path = join(folder(), 'presence.db');
    const databases = [await open(path), await open(path)];
    const ledgers = databases.map((database) => new SharedNonceCounts(new NonceTable(database)));
    const [one, other] = ledgers.map((counts) => new Nonces(counts, clock, 1000));
    const texts = await Promise.all([one.issue('192.0.2.1'), other.issue('192.0.2.1')]);
    assert.notEqual(texts[0], texts[1]);
    const nonce = await other.read(texts[0]);
    const spent = await Promise.all(ledgers.map((counts) => counts.spend(nonce, 1)));
    assert.equal(spent.filter(Boolean).length, 1);
    assert.ok(await ledgers[0].spend(nonce, 2 ** 32 - 1));

    const rowsAfter = async (milliseconds) => {
      clock.jump(milliseconds);
      await new NonceTable(databases[0]).removeExpired(clock.now());
      return (await databases[1].read('SELECT 1 FROM nonce_uses')).length;
    };
    assert.equal(await rowsAfter(1000), 2);
    assert.equal(await one.read(texts[0]), undefined);
    assert.equal(await rowsAfter(60_000), 0);
  });

  it('asks once a second whether users changed, not once a request or once a user', async () => {
    const clock = fakeClock();
    const database = await open(':memory:');
    const table = new UserTable(database);
    const names = ['ann', 'bob', 'carol'];
    await saveUsers(
      table,
      Object.fromEntries(names.map((name) => [`sip:${name}@a.example`, 'pw'])),
    );
    const users = new Users(table, clock);
    for (const name of names) {
      assert.equal(await users.cached('a.example', name), undefined);
      await users.read('a.example', name);
    }
    let reads = 0;
    const read = database.read.bind(database);
    database.read = (...query) => (reads++, read(...query));
    for (let step = 0; step < 50; step++) {
      clock.jump(100);
      for (const name of names) assert.ok(await users.cached('a.example', name));
    }
    assert.equal(reads, 5);
  });
});
