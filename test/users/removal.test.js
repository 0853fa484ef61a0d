import assert from 'node:assert/strict';
import { Sqlite } from '../../dist/store/sqlite/binding.js';
import { pidf } from '../auth/scene.js';
import { eventually } from '../cluster/nodes.js';
import { DIALOG, MAILBOX, call, messages, succeeded } from '../compatibility/scenario.js';
import { RULES, rule, ruleset, stateOf } from '../packages/policy/scene.js';
import { spawnServer } from '../support/process.js';
import { addUsers, withUsers } from '../support/users.js';
import { done, LISTS, lists, services } from '../xcap/support.js';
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
  until,
  useOffices,
  user,
} from './office.js';
import { Peer } from '../support/peer.js';

const LIST = { Supported: 'eventlist' };
const indexOf = (owner) => `rls-services/users/${owner}/index`;
const service = (name, member) =>
  services(`<service uri="${at(name)}"><list><rl:entry uri="${member}"/></list></service>`);

describe('removing a user', () => {
  const { office, newPath, defer } = useOffices();

  /** Ann is registered, publishes every package and watches Bob, who watches her in three ways. */
  async function busyOffice() {
    const scene = await office({ listBatchTime: 0 });
    const [ann, bob] = [await scene.phone('ann'), await scene.phone('bob')];
    succeeded(await ann.register(ANN));
    succeeded(await bob.register(BOB));
    succeeded(await ann.publish(ANN, pidf(ANN)));
    succeeded(await ann.publish(ANN, call('confirmed'), DIALOG));
    succeeded(await ann.publish(ANN, messages(2), MAILBOX));
    await done(scene.xcap('ann').put(LISTS, lists()));
    await done(scene.xcap('bob').put(indexOf(BOB), service('team', ANN)));
    const own = [await ann.watch(BOB), await ann.watch(ANN, { Event: 'message-summary' })];
    const toAnn = [await bob.watch(ANN), await bob.watch(ANN, { Event: 'dialog' })];
    const list = await bob.watch(at('team'), LIST);
    assert.match(list.first.body, /<basic>open/);
    return { ...scene, ann, own, toAnn, list };
  }

  async function assertGone({ own, toAnn, list, api, items }) {
    for (const dialog of own) assert.equal(await endOf(dialog), 'terminated;reason=rejected');
    for (const dialog of toAnn) assert.equal(await endOf(dialog), 'terminated;reason=noresource');
    assert.equal(stateOf(await until(list, /<basic>closed/)), 'active');
    const uris = async (path) => (await items(path)).map(({ uri }) => uri);
    assert.deepEqual(await uris('/subscriptions'), [at('team')]);
    assert.deepEqual(await uris('/publications'), []);
    assert.deepEqual(await uris('/registrations'), [BOB]);
    assert.equal((await api('GET', `/presence/${ANN}`)).json.status, 'closed');
  }

  it('acts at once through the API, and keeps XCAP documents', async () => {
    const scene = await busyOffice();
    assert.equal((await scene.api('DELETE', `/users/${ANN}`)).status, 204);
    assert.equal((await scene.ann.register(ANN)).status, 401);
    await assertGone(scene);
    await scene.api('PUT', `/users/${ANN}`, { password: PASSWORD });
    assert.equal((await scene.xcap('ann').get(LISTS)).text, lists());
    const mailbox = await scene.ann.fetch(ANN, { Event: 'message-summary' });
    assert.match(mailbox.body, /Messages-Waiting: no/);
  });

  it('acts within a second through the command', async () => {
    const scene = await busyOffice();
    assert.deepEqual((await user(scene.db, ['remove', ANN])).out, [`Removed ${ANN}`]);
    await scene.clock.tick(500);
    await assertGone(scene);
    assert.equal((await scene.ann.register(ANN)).status, 401);
  });

  it('acts when a stopped server starts, and shows the user nothing more', async () => {
    const scene = await busyOffice();
    await scene.running.restart(async () => {
      await withUsers(scene.db, (users) => users.remove(ANN));
      await addUsers(scene.db, STAFF);
    });
    const [toBob, ...own] = scene.own;
    const next = await toBob.notify();
    assert.deepEqual([stateOf(next), next.body], ['terminated;reason=rejected', '']);
    await assertGone({ ...scene, own });
  });

  it('spares what a user makes who is added again at once, and leaves no record', async () => {
    const scene = await busyOffice();
    const { db, ann, clock, items } = scene;
    await withUsers(db, (users) => users.remove(ANN));
    await addUsers(db, STAFF);
    succeeded(await ann.register(ANN));
    succeeded(await ann.publish(ANN, pidf(ANN)));
    await ann.watch(CAT);
    await untilSettled(db, clock);
    for (const dialog of scene.own) assert.equal(await endOf(dialog), 'terminated;reason=rejected');
    const watched = (await items('/subscriptions')).filter(({ watcher }) => watcher === ANN);
    assert.deepEqual(
      watched.map(({ uri }) => uri),
      [CAT],
    );
    assert.deepEqual(
      (await items('/publications')).map(({ event }) => event),
      ['presence'],
    );
    assert.equal((await items(`/registrations?uri=${ANN}`)).length, 1);
  });

  it('also removes what cached credentials let in before the server noticed', async () => {
    const { db, phone, clock, items } = await office();
    const ann = await phone('ann');
    succeeded(await ann.register(ANN));
    await withUsers(db, (users) => users.remove(ANN));
    succeeded(await ann.register(ANN));
    succeeded(await ann.publish(ANN, pidf(ANN)));
    const late = await ann.watch(BOB);
    await clock.tick(500);
    assert.equal(await endOf(late), 'terminated;reason=rejected');
    assert.deepEqual([await items('/registrations'), await items('/publications')], [[], []]);
  });

  it('purges documents and frees their service URIs, also after the removal', async () => {
    const { db, api, xcap, phone, clock } = await office({ listBatchTime: 0 });
    await done(xcap('ann').put(indexOf(ANN), service('friends', BOB)));
    await done(xcap('ann').put(RULES, ruleset(rule('', 'confirm'))));
    await done(xcap('bob').put(indexOf(BOB), service('team', ANN)));
    const list = await (await phone('bob')).watch(at('team'), LIST);
    assert.match(list.first.body, /state="pending"/);
    const claim = () => xcap('cat').put(indexOf(CAT), service('friends', BOB));
    await api('DELETE', `/users/${ANN}`);
    assert.equal((await claim()).status, 409);

    assert.equal((await user(db, ['remove', ANN, '--purge'])).status, 0);
    await clock.tick(500);
    await until(list, /state="active"/);
    assert.equal((await claim()).status, 201);
    assert.equal((await user(db, ['remove', ANN, '--purge'])).status, 1);

    assert.equal((await api('DELETE', `/users/${CAT}?purge=true`)).status, 204);
    await addUsers(db, STAFF);
    assert.equal((await xcap('ann').get(RULES)).status, 404);
    assert.equal((await xcap('cat').get(indexOf(CAT))).status, 404);
    assert.equal((await xcap('bob').get(indexOf(BOB))).status, 200);
  });

  it('takes the user off the waiting watchers of others', async () => {
    const { api, phone, clock } = await office({ defaultPolicy: 'confirm' });
    const watchers = await (await phone('bob')).watch(BOB, { Event: 'presence.winfo' });
    await (await phone('ann')).watch(BOB, { Expires: 60 });
    await clock.tick(60_000);
    await until(watchers, /status="waiting"/);
    await api('DELETE', `/users/${ANN}`);
    await until(watchers, /status="terminated"[^>]*>sip:ann@/);
  });

  it('logs the cause, and no password, in a server that is a process', async () => {
    const db = newPath();
    const server = await spawnServer([
      '--db',
      db,
      '--auth',
      '--admin-token',
      TOKEN,
      '--log-level',
      'debug',
    ]);
    defer(() => server.kill());
    const peer = await Peer.open(server.url('udp'));
    defer(() => peer.close());
    const { api, phone } = clientsOf({ ...server, peer: () => peer });
    await api('PUT', `/users/${ANN}`, { password: PASSWORD });
    const dialog = await (await phone('ann')).watch(BOB);
    await user(db, ['remove', ANN]);
    await endOf(dialog);
    await server.logged(/A subscription ended/);
    const { level, cause, watcher } = server.log.find(({ message }) => /ended/.test(message));
    assert.deepEqual([level, cause, watcher], ['info', 'user-removed', ANN]);
    assert.ok(!JSON.stringify(server.log).includes(PASSWORD));
  });
});

/** Moves the clock on until the server has finished with every removal. */
async function untilSettled(db, clock) {
  const connection = new Sqlite(db, { readonly: true });
  const left = connection.prepare(
    'SELECT id FROM user_removals UNION SELECT id FROM revoked_subscriptions',
  );
  await eventually(async () => {
    await clock.tick(500);
    assert.deepEqual(left.all(), []);
  }, 10).finally(() => connection.close());
}
