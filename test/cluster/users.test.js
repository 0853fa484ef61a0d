import assert from 'node:assert/strict';
import { join } from 'node:path';
import { transfer } from '../../dist/store/transfer.js';
import { pidf } from '../auth/scene.js';
import { recordedReleases } from '../compatibility/releases.js';
import { succeeded } from '../compatibility/scenario.js';
import { query } from '../support/postgres.js';
import { addUsers } from '../support/users.js';
import {
  ANN,
  at,
  BOB,
  CAT,
  clientsOf,
  endOf,
  PASSWORD,
  STAFF,
  TOKEN,
  user,
} from '../users/office.js';
import { done, LISTS, lists } from '../xcap/support.js';
import { eventually, useCluster } from './nodes.js';

describe('users in a cluster', () => {
  const { cluster, postgres, folder } = useCluster();

  async function office() {
    const { db, nodes } = await cluster(2, ['--auth', '--admin-token', TOKEN]);
    await addUsers(db, STAFF);
    return { db, nodes, here: clientsOf(nodes[0]), there: clientsOf(nodes[1]) };
  }

  for (const [way, remove] of Object.entries({
    API: ({ here }) => here.api('DELETE', `/users/${ANN}?purge=true`),
    command: ({ db }) => user(db, ['remove', ANN, '--purge']),
  })) {
    it(`are removed on every node by the ${way}`, async () => {
      const scene = await office();
      const { db, here, there } = scene;
      const dialogs = [];
      for (const node of [here, there]) {
        const [ann, bob] = [await node.phone('ann', PASSWORD, 'tcp'), await node.phone('bob')];
        succeeded(await ann.register(ANN, { 'User-Agent': 'Desk' }));
        succeeded(await ann.publish(ANN, pidf(ANN)));
        dialogs.push([await ann.watch(BOB), 'rejected'], [await bob.watch(ANN), 'noresource']);
      }
      await done(there.xcap('ann').put(LISTS, lists()));
      assert.deepEqual(
        (await here.items('/registrations')).map(({ agent }) => agent),
        ['Desk', 'Desk'],
      );
      await remove(scene);
      for (const [dialog, reason] of dialogs)
        assert.equal(await endOf(dialog), `terminated;reason=${reason}`);
      for (const node of [here, there]) {
        assert.equal(await node.statusOf(ANN, 'ann'), 401);
        assert.equal((await node.api('GET', `/presence/${ANN}`)).json.status, 'closed');
      }
      for (const table of [
        'bindings',
        'documents',
        'subscriptions',
        'user_removals',
        'revoked_subscriptions',
      ])
        await eventually(async () =>
          assert.deepEqual(await query(db, `SELECT 1 FROM ${table}`), []),
        );
    });
  }

  it('lose the subscriptions that a stopped node left, too', async () => {
    const { nodes, here, there } = await office();
    await (await there.phone('ann', PASSWORD, 'tcp')).watch(BOB);
    await nodes[1].kill('SIGTERM');
    assert.equal((await here.items('/subscriptions')).length, 1);
    await here.api('DELETE', `/users/${ANN}`);
    assert.deepEqual(await here.items('/subscriptions'), []);
  });

  it('get a login only once, when two nodes give it at the same moment', async () => {
    const { here, there } = await office();
    const race = (n) =>
      [here, there].map(async (node, side) => {
        const body = { password: 'pw', login: `login${n}`, name: 'Zoë' };
        return (await node.api('PUT', `/users/${at(`${n}-${side}`)}`, body)).status;
      });
    const results = await Promise.all([0, 1, 2, 3, 4, 5, 6, 7].map((n) => Promise.all(race(n))));
    for (const [n, statuses] of results.entries()) {
      assert.deepEqual(
        statuses.toSorted((a, b) => a - b),
        [200, 409],
      );
      assert.equal(
        await there.statusOf(at(`${n}-${statuses.indexOf(200)}`), `login${n}`, 'pw'),
        200,
      );
    }
    assert.equal((await here.items('/users?search=zoë')).length, 8);
  });

  it('are imported by the ten thousand beside running nodes', async () => {
    const { db, here, there } = await office();
    const rows = Array.from({ length: 10_000 }, (_, n) => `${at(n)},pw${n},u${n}`);
    const { out, err } = await user(
      db,
      ['import', '-'],
      ['uri,password,login', ...rows].join('\n'),
    );
    assert.deepEqual(
      out,
      ['Imported 10000 users: 10000 added, 0 changed, 0 unchanged'],
      err.at(-1),
    );
    for (const node of [here, there])
      assert.equal(await node.statusOf(at(9999), 'u9999', 'pw9999'), 200);
  });

  it('come from SQLite with login and name, and from an earlier release', async () => {
    const [file, copied] = [join(folder(), 'presence.db'), await postgres.createDatabase()];
    await user(file, ['add', ANN, '--login', 'a', '--name', 'Ann', '--password-stdin'], 'pw');
    await transfer(file, copied, () => {});
    assert.deepEqual((await user(copied, ['list', '--long'])).out, [`${ANN}\ta\tAnn`]);

    const old = await postgres.createDatabase();
    await query(old, recordedReleases()[0].read('postgres.sql'));
    assert.deepEqual((await user(old, ['list'])).out, [ANN, BOB, CAT]);
    await user(old, ['add', CAT, '--name', 'Cat']);
    const { out } = await user(old, ['list', '--long']);
    assert.deepEqual(out, [`${ANN}\tann\t`, `${BOB}\tbob\t`, `${CAT}\tcat\tCat`]);
  });
});
