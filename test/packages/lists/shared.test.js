import assert from 'node:assert/strict';
import { join } from 'node:path';
import { ANN, BOB, useGuardedServers } from '../../auth/scene.js';
import { caller } from '../../http/support.js';
import { startCore } from '../../support/core.js';
import { spawnServer } from '../../support/process.js';
import { Peer } from '../../support/peer.js';
import { addUsers } from '../../support/users.js';
import { useServers } from '../../support/server.js';
import { assertConflict, done, lists, services, xcapAt } from '../../xcap/support.js';
import { call as dialog, DIALOG, info, PBX } from '../dialog/calls.js';
import { one, rule, ruleset, stateOf } from '../policy/scene.js';
import { entries, numbered, pidf, publisher, user, watchEntries, watchList } from './subscriber.js';

const ALL = user('all');
const BLF = {
  ...DIALOG,
  Accept: 'application/dialog-info+xml, multipart/related, application/rlmi+xml',
};
const from = (address) => ({ From: `<${address}>;tag=w` });
const of = (...names) => ({ members: names.map((name) => ({ uri: user(name) })) });
const named = ({ resources }) => resources.map(({ uri, name }) => [uri, name]);
const serviceAt = (uri) => services(`<service uri="${uri}"><list/></service>`);
const INDEX = `rls-services/users/${BOB}/index`;

describe('a shared list', () => {
  const { start, folder, defer } = useServers();
  const guarded = useGuardedServers();

  async function scene(options) {
    const running = await start({ db: join(folder(), 'db'), listBatchTime: 0, ...options });
    const peer = await running.peer();
    const { call, read } = caller(running.url('http'));
    // A kept connection would not outlive a restart.
    const put = (name, body) =>
      call('PUT', `/api/lists/${name}@example.com`, body, { Connection: 'close' });
    async function define(name, body) {
      const { status, text } = await put(name, body);
      assert.equal(status, 200, text);
    }
    const statusFor = async (address, uri = ALL) =>
      (await watchList(peer, uri, from(address))).response.status;
    const xcap = xcapAt(running.url('http'));
    return { running, peer, call, read, put, define, statusFor, xcap, say: publisher(peer) };
  }

  it('gives presence and BLF, with the names as text', async () => {
    const { peer, define, say } = await scene();
    const name = 'Zoë <b> & "Co"';
    await define('all', { members: [{ uri: 'bob@example.com', name }, { uri: ANN }] });
    await say('bob', 'in');
    const [contacts, keys] = [await watchList(peer, ALL), await watchList(peer, ALL, BLF)];
    const expected = [
      [BOB, name],
      [ANN, undefined],
    ];
    assert.deepEqual(named(await contacts.next()), expected);
    assert.deepEqual(contacts.table, { bob: 'in', ann: 'closed' });
    assert.deepEqual(named(await keys.next()), expected);

    await peer.publish(BOB, info(dialog('a', 'early')), PBX);
    const ringing = await keys.next();
    assert.deepEqual(named(ringing), [[BOB, name]]);
    assert.match(ringing.resources[0].text, /<state>early</);
    assert.equal((await peer.subscribe(ALL)).response.status, 421);
  });

  it('admits its domain, or else exactly its watchers', async () => {
    const { define, statusFor } = await scene();
    const askers = [ANN, BOB, 'sip:eve@example.org', 'sip:eve@a.example.com', 'tel:+15550100'];
    const statuses = () => Promise.all(askers.map((each) => statusFor(each)));
    await define('all', of('cy'));
    assert.deepEqual(await statuses(), [200, 200, 403, 403, 403]);
    await define('all', { ...of('ann'), watchers: [BOB, 'eve@example.org'] });
    assert.deepEqual(await statuses(), [403, 200, 200, 403, 403]);
    await define('all', { ...of('ann'), watchers: [] });
    assert.deepEqual(await statuses(), [403, 403, 403, 403, 403]);
  });

  it('needs the token, and judges a watcher by the password and not by From', async () => {
    const adminToken = 'a-token-of-some-length';
    const server = await guarded.start({ adminToken });
    const { call } = caller(server.url('http'));
    const [path, body] = [`/api/lists/${ALL}`, { ...of('cy'), watchers: [ANN] }];
    assert.equal((await call('PUT', path, body)).status, 401);
    await call('PUT', path, body, { Authorization: `Bearer ${adminToken}` });
    assert.equal((await watchList(await server.as(ANN), ALL)).response.status, 200);
    assert.equal((await watchList(await server.as(BOB), ALL, from(ANN))).response.status, 403);
  });

  for (const [event, fields] of Object.entries({ presence: {}, dialog: BLF })) {
    it(`keeps each member's rules for each watcher (${event})`, async () => {
      const { peer, define, xcap } = await scene();
      const rules = ruleset(rule(one('ann'), 'allow'), rule(one('cy'), 'confirm'));
      await done(xcap.put(`pres-rules/users/${BOB}/index`, rules));
      await define('all', of('bob'));
      const states = [];
      for (const name of ['ann', 'cy', 'di']) {
        const list = await watchList(peer, ALL, { ...fields, ...from(user(name)) });
        states.push((await list.next()).resources[0].state);
      }
      assert.deepEqual(states, ['active', 'pending', 'rejected']);
    });
  }

  it('follows edits of members and names, also after a restart', async () => {
    const { running, peer, define, say } = await scene();
    await define('all', of('bob', 'cy'));
    const list = await watchList(peer, ALL);
    await list.next();
    await define('all', of('bob', 'cy'));
    await define('other', of('di'));
    await peer.settle();
    assert.deepEqual(list.unread(), []);
    await define('all', of('bob', 'di'));
    assert.deepEqual((await list.next()).changes, { cy: 'deactivated', di: 'closed' });

    await running.restart();
    assert.deepEqual((await list.next()).changes, { bob: 'closed', di: 'closed' });
    await define('all', { members: [{ uri: BOB, name: 'Robert' }, { uri: user('di') }] });
    assert.deepEqual(named(await list.next()), [[BOB, 'Robert']]);
    await say('di', 'here');
    assert.deepEqual((await list.next()).changes, { di: 'here' });
  });

  it('ends a watcher who loses the right, and the rest when it goes, and logs why', async () => {
    const server = await spawnServer(['--db', ':memory:']);
    defer(() => server.kill());
    const peer = await Peer.open(server.url('udp'));
    defer(() => peer.close());
    const { call } = caller(server.url('http'));
    await call('PUT', `/api/lists/${ALL}`, of('cy'));
    const [ann, bob] = [await watchList(peer, ALL), await watchList(peer, ALL, from(BOB))];
    await Promise.all([ann.next(), bob.next()]);
    await call('PUT', `/api/lists/${ALL}`, { ...of('cy'), watchers: [ANN] });
    const last = await bob.notify();
    assert.deepEqual([stateOf(last), last.body], ['terminated;reason=rejected', '']);
    assert.equal((await call('DELETE', `/api/lists/${ALL}`)).status, 204);
    assert.equal(stateOf(await ann.notify()), 'terminated;reason=noresource');
    await server.kill('SIGTERM');
    const ends = server.log.filter(({ message }) => message === 'A subscription ended');
    assert.deepEqual(
      ends.map(({ cause, resource, watcher }) => `${cause} ${resource} ${watcher}`),
      [`rejected ${ALL} ${BOB}`, `noresource ${ALL} ${ANN}`],
    );
  });

  it('has a phone that came before the list subscribe again', async () => {
    const { peer, define } = await scene();
    const early = await watchList(peer, ALL, BLF);
    await early.notify();
    await define('all', of('bob'));
    assert.equal(stateOf(await early.notify()), 'terminated;reason=deactivated');
  });

  it('takes an alias for the domain in the list, its members and its watchers', async () => {
    const options = { domain: ['example.com'], domainAlias: ['pbx.test=example.com'] };
    const { peer, call, say } = await scene(options);
    const body = { members: [{ uri: 'bob@pbx.test' }], watchers: ['ann@pbx.test'] };
    const { json } = await call('PUT', '/api/lists/all@pbx.test', body);
    assert.deepEqual(json, { uri: ALL, ...of('bob'), watchers: [ANN] });
    await say('bob', 'in');
    const list = await watchList(peer, 'sip:all@pbx.test;transport=udp', from('sip:ann@pbx.test'));
    assert.deepEqual((await list.next()).changes, { bob: 'in' });
  });

  it('flattens the shared lists in it that the watcher may watch, loops and all', async () => {
    const { peer, define, call } = await scene();
    await define('all', of('bob', 'sales', 'board', 'all', 'bob'));
    await define('sales', of('cy', 'all'));
    await define('board', { ...of('di'), watchers: [BOB] });
    const list = await watchList(peer, ALL);
    assert.deepEqual(Object.keys((await list.next()).changes), ['bob', 'cy']);
    await define('board', of('di'));
    assert.deepEqual((await list.next()).changes, { di: 'closed' });
    await call('DELETE', `/api/lists/${user('sales')}`);
    assert.deepEqual((await list.next()).changes, { cy: 'deactivated', sales: 'closed' });
  });

  it("can be an entry of a subscriber's own list, even before it exists", async () => {
    const { peer, define } = await scene();
    const list = await watchEntries(peer, entries('bob', 'all'));
    await list.next();
    await define('all', of('bob', 'cy'));
    assert.deepEqual((await list.next()).changes, { all: 'deactivated', cy: 'closed' });
  });

  it('watches a member at an upstream, and reports one that nobody serves', async () => {
    const far = await start({ domain: ['example.org'] });
    const EVE = 'sip:eve@example.org';
    await (await far.peer()).publish(EVE, pidf('eve', 'afar').replace(user('eve'), EVE));
    const upstream = [`example.org=${far.url('tcp')}`];
    const { peer, define } = await scene({ domain: ['example.com'], upstream });
    await define('all', { members: [{ uri: EVE }, { uri: 'zed@example.net' }] });
    const list = await watchList(peer, ALL);
    while (list.table.eve !== 'afar') await list.next();
    assert.equal(list.table.zed, 'noresource');
  });

  it('adds no read to a SUBSCRIBE for a user', async () => {
    const core = await startCore(defer);
    const peer = await core.peer();
    const { call } = caller(core.addresses().http);
    await call('PUT', `/api/lists/${ALL}`, of('bob'));
    await call('PUT', `/api/mailboxes/${BOB}/members`, [ANN]);
    const asked = [];
    const read = core.database.read.bind(core.database);
    core.database.read = (sql, ...values) => (asked.push(sql), read(sql, ...values));
    for (const Event of ['presence', 'dialog', 'message-summary']) {
      await peer.fetch(BOB, { Event, Supported: 'eventlist', ...from(BOB) });
    }
    assert.deepEqual(asked.join().match(/shared_lists|mailbox_members/g), null);
    await call('PUT', `/api/lists/${ALL}`, of('cy'));
    assert.match(asked.join(), /shared_lists/);
  });

  describe('and addresses', () => {
    it("is refused at a user's address", async () => {
      const db = join(folder(), 'db');
      await addUsers(db, { [ANN]: 'secret' });
      const { peer, put, xcap, say, read } = await scene({ db });
      await say('bob', 'in');
      await peer.request('REGISTER', user('cy'), { Contact: '<sip:cy@10.0.0.7>' });
      await done(xcap.put(`resource-lists/users/${user('di')}/index`, lists()));
      for (const name of ['ann', 'bob', 'cy', 'di', 'ann+presence']) {
        const { status, text } = await put(name, of('zed'));
        assert.equal(status, 409, name);
        assert.match(text, /belongs to (a|the) user/);
      }
      assert.deepEqual(await read('/api/lists'), { items: [] });
    });

    it('gives way to a user who comes later, and says so', async () => {
      const db = join(folder(), 'db');
      const core = await startCore(defer, { db });
      await caller(core.addresses().http).call('PUT', `/api/lists/${ALL}`, of('bob'));
      await addUsers(db, { [ALL]: 'secret' });
      const notify = await (await core.peer()).fetch(ALL);
      assert.equal(notify.header('Content-Type'), 'application/pidf+xml');
      assert.deepEqual(core.warnings, [
        { message: 'A shared list is not served', cause: 'address-of-user', list: ALL },
      ]);
    });

    for (const uri of [ALL, `${ALL};pres-list=rcs`, user('bob+presence')]) {
      it(`neither takes nor yields the address of the service ${uri}`, async () => {
        const { put, define, call, xcap } = await scene();
        const name = /:([^@]+)/.exec(uri)[1];
        await define(name, of('cy'));
        await assertConflict(xcap.put(INDEX, serviceAt(uri)), 'uniqueness-failure');
        await call('DELETE', `/api/lists/${user(name)}`);
        await done(xcap.put(INDEX, serviceAt(uri)));
        const { status, text } = await put(name, of('cy'));
        assert.equal(status, 409);
        assert.ok(text.includes(BOB), text);
      });
    }

    it('cannot be made a user by an XCAP document', async () => {
      const { define, xcap } = await scene();
      await define('all', of('bob'));
      const put = xcap.put(`rls-services/users/${ALL}/index`, serviceAt(`${ALL};a=b`));
      await assertConflict(put, 'constraint-failure');
    });
  });

  describe('in the API', () => {
    it('is listed in pages, read, put back as it was read, and removed', async () => {
      const { running, define, call, read } = await scene();
      const names = numbered(101).map((_, index) => String(100 + index));
      await Promise.all(names.map((name) => define(name, of('bob'))));
      await running.restart();
      const first = await read('/api/lists?limit=100');
      const second = await read(`/api/lists?after=${first.next}`);
      const expected = names.map((name) => ({ uri: user(name), ...of('bob') }));
      assert.deepEqual([...first.items, ...second.items], expected);
      assert.equal(second.next, undefined);
      const path = `/api/lists/${user('100')}`;
      assert.deepEqual((await call('PUT', path, await read(path))).json, expected[0]);
      assert.equal((await call('DELETE', path)).status, 204);
      for (const method of ['GET', 'DELETE']) assert.equal((await call(method, path)).status, 404);
    });

    it('refuses bad input, and keeps the list', async () => {
      const { define, call, read } = await scene({ domain: ['example.com'] });
      await define('all', of('bob'));
      for (const [status, pattern, body, uri = ALL] of [
        [400, /^members:/, {}],
        [400, /^members.1.uri:/, { members: [{ uri: BOB }, { uri: 'bob' }] }],
        [400, /^members.0.name:/, { members: [{ uri: BOB, name: 'a\0' }] }],
        [400, /^members.0.name:/, { members: [{ uri: BOB, name: 'a'.repeat(257) }] }],
        [400, /1000 entries/, of(...numbered(1001))],
        [400, /^watchers:/, { ...of(), watchers: null }],
        [400, /^watchers:/, { ...of(), watchers: Array(10_001).fill('a@b') }],
        [400, /watcher/, { ...of(), watcher: [ANN] }],
        [400, /^uri:/, { ...of(), uri: BOB }],
        [400, /SIP address/, of(), 'tel:+15550100'],
        [404, /does not serve/, of(), 'all@example.org'],
      ]) {
        const response = await call('PUT', `/api/lists/${uri}`, body);
        assert.equal(response.status, status, response.text);
        assert.match(response.text, pattern);
      }
      assert.deepEqual((await read('/api/lists')).items, [{ uri: ALL, ...of('bob') }]);
    });

    it('counts nested lists against the limits, whichever list is put', async () => {
      const { define, put, statusFor } = await scene({ maxListMembers: 4, maxListDepth: 2 });
      await define('sales', of('bob', 'cy'));
      await define('all', of('sales', 'di'));
      assert.equal(await statusFor(ANN), 200);
      assert.equal((await put('all', of('sales', 'di', 'ed'))).status, 400);
      assert.match((await put('top', of('all'))).text, /nested 2 deep/);
      const { status, text } = await put('sales', of('bob', 'cy', 'ed'));
      assert.deepEqual(
        [status, text],
        [409, `A list may have 4 entries, and ${ALL} includes this list\n`],
      );
    });
  });
});
