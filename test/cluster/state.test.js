import assert from 'node:assert/strict';
import pg from 'pg';
import { caller, openStream } from '../http/support.js';
import { call as report, DIALOG, info, next, PBX } from '../packages/dialog/calls.js';
import { ANN } from '../support/presence.js';
import { eventually, useCluster } from './nodes.js';

const CALLS = `/api/dialogs/${ANN}`;
const MAILBOX = `/api/mailboxes/${ANN}`;
const BUSY = { state: 'confirmed' };
const ALL = 'event=dialog&event=message-summary&event=reg';

describe('state that is set over HTTP on two nodes', () => {
  const { cluster, defer } = useCluster();

  async function scene() {
    const { db, nodes } = await cluster(2);
    const [here, there] = nodes.map((node) => caller(node.url('http')));
    async function stream(query) {
      const events = await openStream(`${nodes[0].url('http')}/api/events?${query}`);
      defer(events.close);
      events.until = async (name, isWanted) => {
        for (;;) {
          const { event, data } = await events.next();
          if (event === name && isWanted(data)) return data;
        }
      };
      return events;
    }
    return { db, nodes, here, there, stream };
  }

  it('lights a lamp at the other node, also after a PBX ended a call of the same name', async () => {
    const { nodes, here, there } = await scene();
    const phone = await nodes[0].peer();
    await phone.publish(ANN, info(report('a', 'terminated')), PBX);
    const key = await phone.subscribe(ANN, DIALOG);
    await key.notify();
    for (const [setter, clearer] of [
      [there, here],
      [here, there],
    ]) {
      const { json } = await setter.call('PUT', `${CALLS}/a`, { ...BUSY, callId: 'c-a' });
      assert.deepEqual([json.expiresAt, await clearer.read(`${CALLS}/a`)], [null, json]);
      assert.match((await next(key))[1], / confirmed$/);
      await clearer.call('DELETE', `${CALLS}/a`);
      assert.match((await next(key))[1], / terminated$/);
    }
  });

  it('loses no call, and doubles no call or count, when both nodes write at once', async () => {
    const { here, there } = await scene();
    const ids = Array.from({ length: 20 }, (_, index) => `call-${index}`).sort();
    const answers = await Promise.all(
      ids.flatMap((id, index) => {
        const node = index % 2 ? here : there;
        return [
          node.call('PUT', `${CALLS}/same`, BUSY),
          node.call('PUT', `${CALLS}/${id}`, BUSY),
          node.call('PUT', MAILBOX, { new: 2 }),
        ];
      }),
    );
    assert.deepEqual(
      answers.filter(({ status }) => status !== 200).map(({ text }) => text),
      [],
    );
    for (const node of [here, there]) {
      assert.deepEqual((await node.read(CALLS)).dialogs.map(({ id }) => id).sort(), [
        ...ids,
        'same',
      ]);
      assert.equal((await node.read(MAILBOX)).new, 2);
    }
    const { items } = await here.read('/api/publications');
    assert.deepEqual(
      items.map(({ untilCleared }) => untilCleared),
      Array(22).fill(true),
    );
    await Promise.all([here, there].map((node) => node.call('DELETE', CALLS)));
    assert.deepEqual((await here.read(CALLS)).dialogs, []);
  });

  it('streams on one node what happens on the other, with and without uri', async () => {
    const { nodes, there, stream } = await scene();
    const phone = await nodes[1].peer();
    for (const [uri, query] of [
      [ANN, `${ALL}&uri=${ANN}`],
      ['sip:bob@example.com', ALL],
    ]) {
      const events = await stream(query);
      await there.call('PUT', `/api/dialogs/${uri}`, BUSY);
      assert.equal((await events.until('dialog', ({ dialogs }) => dialogs[0])).uri, uri);
      await there.call('PUT', `/api/mailboxes/${uri}`, { new: 4 });
      assert.equal((await events.until('message-summary', ({ waiting }) => waiting)).new, 4);
      await phone.request('REGISTER', uri, { Contact: `<sip:desk@${phone.address}>` });
      const { contacts } = await events.until('reg', (data) => data.contacts[0]);
      assert.equal(contacts[0].peer, `udp://${phone.address}`);
      events.close();
    }
  });

  it('hears of every change while the console is open', async () => {
    const { db, nodes } = await scene();
    const client = new pg.Client(db);
    await client.connect();
    defer(() => client.end());
    const sql = 'SELECT 1 FROM node_interests WHERE topic = topic_key($1)';
    const listeners = async () => (await client.query(sql, ['*\n*'])).rowCount;
    const events = await openStream(`${nodes[0].url('http')}/api/trace/events`);
    defer(events.close);
    assert.equal(await listeners(), 1);
    events.close();
    await eventually(async () => assert.equal(await listeners(), 0));
  });

  it('after losing the database, tells a stream with uri again and closes one without', async () => {
    const { db, stream } = await scene();
    const [one, all] = [await stream(`${ALL}&uri=${ANN}`), await stream(ALL)];
    const round = async () => {
      const names = new Set();
      while (names.size < 3) names.add((await one.next()).event);
      return names;
    };
    await round();
    const client = new pg.Client(db);
    await client.connect();
    defer(() => client.end());
    await client.query(`SELECT pg_terminate_backend(pid) FROM pg_stat_activity
                        WHERE datname = current_database() AND pid <> pg_backend_pid()`);
    assert.deepEqual(await round(), new Set(['dialog', 'message-summary', 'reg']));
    all.response.resume();
    await all.closed;
  });
});
