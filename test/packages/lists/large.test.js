import assert from 'node:assert/strict';
import { useServers } from '../../support/server.js';
import { done, services, xcapAt } from '../../xcap/support.js';
import {
  entries,
  numbered,
  OWNER,
  publisher,
  user,
  watchEntries,
  watchList,
} from './subscriber.js';

describe('a list too large for a datagram', () => {
  const { start } = useServers();
  const names = numbered(30);
  const long = (name) => name.padEnd(4000, '.');
  const all = Object.fromEntries(names.map((name) => [name, long(name)]));

  async function subscribed(transport, options) {
    const server = await start({ listBatchTime: 0, ...options });
    const [peer, say] = [await server.peer(transport), publisher(await server.peer())];
    for (const name of names) await say(name, long(name));
    return watchEntries(peer, entries(...names));
  }

  it('comes whole over TCP', async () => {
    assert.deepEqual((await (await subscribed('tcp')).next()).changes, all);
  });

  it('puts a member who fills a datagram alone on probation, until that changes', async () => {
    const server = await start({ listBatchTime: 0 });
    const say = publisher(await server.peer('tcp'));
    await say('bob', 'x'.repeat(70_000));
    const list = await watchEntries(await server.peer(), entries('bob', 'cy'));
    assert.deepEqual((await list.next()).changes, { bob: 'probation', cy: 'closed' });
    await say('bob', 'brief');
    assert.deepEqual((await list.next()).changes, { bob: 'brief' });
  });

  it('tells of a thousand who leave at once', async () => {
    const server = await start({ listBatchTime: 0 });
    const store = (members) => {
      const content = entries(...members).replaceAll('<', '<rl:');
      const service = services(`<service uri="${user('all')}"><list>${content}</list></service>`);
      return done(xcapAt(server.url('http')).put(`rls-services/users/${OWNER}/index`, service));
    };
    await store(numbered(1000));
    const list = await watchList(await server.peer(), user('all'));
    do await list.next();
    while (Object.values(list.table).includes('unknown'));
    assert.equal(Object.keys(list.table).length, 1000);
    await store(['bob']);
    while (!list.table.bob) await list.next();
    assert.deepEqual(list.table, { bob: 'closed' });
  });

  for (const { how, transport, options } of [
    { how: 'over UDP', transport: 'udp' },
    {
      how: 'where a connection may not queue that much',
      transport: 'tcp',
      options: { maxQueuedBytes: 120_000 },
    },
  ]) {
    it(`names every member at once ${how}, and the states follow`, async () => {
      const list = await subscribed(transport, options);
      const lists = [await list.next()];
      assert.deepEqual(Object.keys(list.table), names);
      while (Object.values(list.table).includes('unknown')) lists.push(await list.next());
      assert.deepEqual(list.table, all);
      assert.equal(lists.length, 3);
      for (const { notify } of lists) assert.ok(Buffer.byteLength(notify.body) <= 60_000);
      const tags = lists.map(({ notify }) => notify.header('SIP-ETag'));
      assert.equal(new Set(tags).size, 3, 'only the last has the tag of the whole state');
    });
  }
});
