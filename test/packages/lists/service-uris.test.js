import assert from 'node:assert/strict';
import { Sqlite as Database } from '../../../dist/store/sqlite/binding.js';
import { serviceUris } from '../../../dist/xcap/services.js';
import { TaskRunner } from '../../../dist/xcap/tasks/runner.js';
import { ANN, idsIn, plain } from '../../support/presence.js';
import { addUsers } from '../../support/users.js';
import { assertConflict, done, LISTS, lists, services } from '../../xcap/support.js';
import { info, PBX, call } from '../dialog/calls.js';
import { stateOf, useScenes } from '../policy/scene.js';
import { entries, user, watchList } from './subscriber.js';

const RCS = `${ANN};pres-list=rcs`;
const indexOf = (name) => `rls-services/users/${user(name)}/index`;
const service = (uri, ...members) =>
  `<service uri="${uri}"><list>${members.map((each) => `<rl:entry uri="${each}"/>`).join('')}</list></service>`;
const from = (name) => ({ From: `<${user(name)}>;tag=w` });

/** The members that a subscriber gets from a list, or the status of the refusal. */
async function membersAt(peer, uri, name = 'ann') {
  const list = await watchList(peer, uri, { ...from(name), Expires: 0 });
  if (list.response.status !== 200) return list.response.status;
  return Object.keys((await list.next()).changes);
}

async function assertSingle(peer, uri, name) {
  const notify = await peer.fetch(uri, { ...from(name), Supported: 'eventlist' });
  assert.equal(notify.header('Content-Type'), 'application/pidf+xml');
}

describe('the URI of a service', () => {
  const scene = useScenes();

  it("may be its owner's address with a parameter, which stays the owner's without it", async () => {
    const { xcap, peer, device, watch, running } = await scene();
    await device().say(plain());
    const work = `${ANN};list=work;floor=2`;
    await done(
      xcap.put(indexOf('ann'), services(service(RCS, ANN, work) + service(work, user('cat')))),
    );
    assert.deepEqual(idsIn((await watch('bob')).first), ['desk', 'mobile']);
    await assertSingle(peer, `${ANN};transport=udp;line=1`, 'ann');
    assert.deepEqual(await membersAt(peer, `${ANN};FLOOR=2;transport=udp;list=W%6Frk`), ['cat']);
    assert.equal(await membersAt(peer, RCS, 'bob'), 403);
    assert.equal(await membersAt(peer, `${ANN};pres-list=other`), 404);

    const list = await watchList(peer, RCS);
    const first = await list.next();
    assert.deepEqual([first.uri, first.changes], [RCS, { ann: 'open', cat: 'closed' }]);
    await running.restart();
    assert.equal((await list.next()).uri, RCS);
    assert.equal((await list.refresh()).status, 200);
    await list.next();
    await done(xcap.delete(indexOf('ann')));
    await running.clock.tick(1000);
    assert.equal(stateOf(await list.notify()), 'terminated;reason=noresource');
  });

  it('may be a telephone number with a parameter', async () => {
    const { xcap, peer } = await scene();
    const uri = 'tel:555-0100;phone-context=example.com';
    await done(xcap.put(indexOf('ann'), services(service(`${uri};pres-list=rcs`, user('bob')))));
    assert.deepEqual(await membersAt(peer, 'tel:5550100;pres-list=rcs;phone-context=example.com'), [
      'bob',
    ]);
    await assertSingle(peer, uri, 'bob');
  });

  it("is refused at a user's address, and at another user's with any parameter", async () => {
    const { xcap, peer } = await scene();
    await done(xcap.put(`resource-lists/users/${user('bob')}/index`, lists()));
    await done(xcap.put(indexOf('cat'), services(service(user('cats')))));
    for (const uri of [
      ANN,
      `${ANN};transport=tcp`,
      user('bob'),
      `${user('bob')};pres-list=rcs`,
      `${user('cats')};a=b`,
    ]) {
      await assertConflict(xcap.put(indexOf('ann'), services(service(uri))), 'uniqueness-failure');
    }
    await assertConflict(
      xcap.put(indexOf('ann'), services(service(RCS) + service(`${RCS};lr`))),
      'uniqueness-failure',
    );
    await assertSingle(peer, ANN, 'bob');
  });

  for (const [sign, appear] of Object.entries({
    'an account': ({ db }, uri) => addUsers(db, { [uri]: 'secret' }),
    presence: ({ peer }, uri) => peer.publish(uri, plain(undefined, uri)),
    'a call': ({ peer }, uri) => peer.publish(uri, info(call('a', 'early')), PBX),
    'a registration': ({ peer }, uri) =>
      peer.request('REGISTER', uri, { Contact: `<sip:x@${peer.address}>` }),
    'a document': ({ xcap }, uri) => done(xcap.put(`resource-lists/users/${uri}/index`, lists())),
  })) {
    it(`gives way to a user who comes later with ${sign}`, async () => {
      const given = await scene();
      const { xcap, peer } = given;
      const [bob, rcs] = [user('bob'), `${user('bob')};pres-list=rcs`];
      const squatting = services(
        service(bob, user('cat')) + service(rcs) + service(user('all'), bob),
      );
      await done(xcap.put(indexOf('ann'), squatting));
      assert.deepEqual(await membersAt(peer, user('all')), ['cat']);
      assert.equal(await membersAt(peer, bob, 'dan'), 403);

      await appear(given, bob);
      for (const name of ['dan', 'ann']) await assertSingle(peer, bob, name);
      assert.deepEqual(await membersAt(peer, user('all')), ['bob']);
      await done(xcap.put(indexOf('bob'), services(service(rcs, user('eve')))));
      assert.deepEqual(await membersAt(peer, rcs, 'bob'), ['eve']);
      await done(xcap.put(indexOf('ann'), squatting));
      assert.equal(await membersAt(peer, rcs), 403);
    });
  }

  it('goes to the user for whom Blink would name it, whoever has claimed it before', async () => {
    const { xcap, peer, db } = await scene();
    const [presence, dialog, team] = ['ann+presence', 'ann+dialog', 'ann+team'].map(user);
    const having = (member, ...uris) =>
      services(uris.map((uri) => service(uri, user(member))).join(''));
    const cats = having('dan', presence, dialog, team);
    await done(xcap.put(indexOf('cat'), cats));
    assert.deepEqual(await membersAt(peer, presence, 'cat'), ['dan']);
    for (const [name, uri] of [
      ['ann', team],
      ['bob', presence],
    ]) {
      await assertConflict(xcap.put(indexOf(name), having('bob', uri)), 'uniqueness-failure');
    }

    await done(xcap.put(indexOf('ann'), having('bob', presence, dialog)));
    await done(xcap.put(indexOf('cat'), cats));
    assert.equal(await membersAt(peer, presence, 'cat'), 403);
    await done(xcap.delete(indexOf('cat')));
    for (const uri of [presence, dialog]) assert.deepEqual(await membersAt(peer, uri), ['bob']);
    await assertConflict(xcap.put(indexOf('cat'), cats), 'uniqueness-failure');

    await addUsers(db, { [user('bob+presence')]: 'secret' });
    await assertConflict(
      xcap.put(indexOf('bob'), having('ann', user('bob+presence'))),
      'uniqueness-failure',
    );
  });

  it("is looked up at its owner's address without reading the index each time", async () => {
    const { xcap, peer } = await scene();
    await done(xcap.put(indexOf('ann'), services(service(RCS, user('bob')))));
    const run = Reflect.get(TaskRunner.prototype, 'run');
    let readings = 0;
    TaskRunner.prototype.run = function (...given) {
      if (given[2] === serviceUris) readings++;
      return run.apply(this, given);
    };
    try {
      for (const line of [1, 2, 3]) await assertSingle(peer, `${ANN};line=${line}`, 'bob');
      assert.deepEqual(await membersAt(peer, RCS), ['bob']);
    } finally {
      TaskRunner.prototype.run = run;
    }
    assert.equal(readings, 1);
    await done(xcap.put(indexOf('ann'), services()));
    assert.equal(await membersAt(peer, RCS), 404);
  });

  it('may name its domain by an alias, as may its resource-list', async () => {
    const { xcap, peer } = await scene({ domainAlias: ['pbx.example.com=example.com'] });
    await done(xcap.put(LISTS, lists(`<list>${entries('bob')}</list>`)));
    const reference = `${xcap.root}resource-lists/users/sip:ann@pbx.example.com/index/~~/*/list`;
    const aliased = `<service uri="sip:pals@pbx.example.com"><resource-list>${reference}</resource-list></service>`;
    await done(xcap.put(indexOf('ann'), services(aliased)));
    for (const uri of [user('pals'), 'sip:pals@pbx.example.com'])
      assert.deepEqual(await membersAt(peer, uri), ['bob']);
    await assertConflict(
      xcap.put(indexOf('cat'), services(service(user('pals')))),
      'uniqueness-failure',
    );
  });

  it('is found as release 0.1.0 stored it, without its parameters', async () => {
    const { xcap, peer, running, db } = await scene();
    const [pals, old] = [user('pals'), `${user('pals')};kind=old`];
    const document = services(service(old, user('bob')) + service(RCS, user('cat')));
    await running.restart(() => {
      const file = new Database(db);
      file
        .prepare(
          "INSERT INTO documents (xui, auid, name, etag, document) VALUES (?, 'rls-services', 'index', 'e', ?)",
        )
        .run(ANN, document);
      for (const uri of [pals, ANN])
        file.prepare("INSERT INTO services (uri, xui, name) VALUES (?, ?, 'index')").run(uri, ANN);
      file.close();
    });
    for (const _ of ['before an edit', 'after it']) {
      for (const uri of [pals, old]) assert.deepEqual(await membersAt(peer, uri), ['bob']);
      assert.deepEqual(await membersAt(peer, RCS), ['cat']);
      await assertSingle(peer, ANN, 'bob');
      await assertConflict(xcap.put(indexOf('eve'), services(service(old))), 'uniqueness-failure');
      await done(xcap.put(indexOf('ann'), document));
    }
    await done(xcap.delete(indexOf('ann')));
    await done(xcap.put(indexOf('eve'), services(service(pals) + service(old))));
  });

  it('makes its owner subscribe again if that was done before the list was stored', async () => {
    const { xcap, peer, assertQuiet } = await scene();
    const subscribe = async (uri, name) => {
      const dialog = await peer.subscribe(uri, { ...from(name), Supported: 'eventlist' });
      await dialog.notify();
      return dialog;
    };
    const early = await subscribe(user('pals'), 'ann');
    const others = [await subscribe(user('bob'), 'ann'), await subscribe(user('pals'), 'cat')];
    await done(xcap.put(indexOf('ann'), services(service(user('pals'), user('bob')))));
    assert.equal(stateOf(await early.notify()), 'terminated;reason=deactivated');
    await assertQuiet(...others);
  });
});
