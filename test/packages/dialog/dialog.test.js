import assert from 'node:assert/strict';
import { ANN, PARTIAL } from '../../support/presence.js';
import { entries, numbered, PLAIN, user, watchEntries } from '../lists/subscriber.js';
import { one, rule, stateOf, useScenes } from '../policy/scene.js';
import { call, DIALOG, info, next, PBX, read } from './calls.js';

describe('the dialog package', () => {
  const scene = useScenes();

  it('follows a call, and reports its end once', async () => {
    const { device, watch, assertQuiet } = await scene();
    const lamp = await watch('bob', DIALOG);
    assert.deepEqual(read(lamp.first), [0, 'idle terminated']);
    const pbx = device(PBX);
    const remote =
      '<remote><identity display="Zoë &amp; Co">sip:zoe@example.com</identity></remote>';
    await pbx.say(info(call('a', 'early', 'direction="recipient"', remote)));
    const ringing = await lamp.notify();
    assert.deepEqual(read(ringing), [1, 'a early']);
    assert.ok(ringing.body.includes(remote));
    await pbx.say(info(call('a', 'terminated').replace('<state>', '<state event="cancelled">')));
    const ended = await lamp.notify();
    assert.deepEqual(read(ended), [2, 'a terminated']);
    assert.match(ended.body, /event="cancelled"/);
    assert.deepEqual(read((await watch('cat', DIALOG)).first), [0, 'idle terminated']);
    await pbx.remove();
    await assertQuiet(lamp);
  });

  for (const [how, end] of Object.entries({
    'left out of full state': info(call('b', 'confirmed')),
    'ended in full state': info(call('a', 'terminated') + call('b', 'confirmed')),
    'ended in partial state': info(call('a', 'terminated'), 'partial'),
  })) {
    it(`keeps the other of two calls when one is ${how}`, async () => {
      const { device, watch } = await scene();
      const pbx = device(PBX);
      await pbx.say(info(call('a', 'early')));
      await pbx.say(info(call('b', 'confirmed'), 'partial'));
      const lamp = await watch('bob', DIALOG);
      assert.deepEqual(read(lamp.first), [0, 'b confirmed', 'a early']);
      await pbx.say(end);
      assert.deepEqual(await next(lamp), [1, 'b confirmed', 'a terminated']);
    });
  }

  it('puts the lamp out when a publication is removed or expires', async () => {
    const { device, watch, clock } = await scene();
    const first = device(PBX);
    await first.say(info(call('a', 'confirmed')));
    await device(PBX).say(info(call('b', 'confirmed')), { Expires: 60 });
    const lamp = await watch('bob', DIALOG);
    await first.remove();
    assert.deepEqual(await next(lamp), [1, 'b confirmed', 'a terminated']);
    await clock.tick(60_500);
    assert.deepEqual(await next(lamp), [2, 'b terminated']);
  });

  it('tells two calls with one id apart, under ids that last', async () => {
    const { device, watch } = await scene();
    const [first, second] = [device(PBX), device(PBX)];
    await first.say(info(call('1', 'confirmed', 'call-id="x"')));
    const lamp = await watch('bob', DIALOG);
    await second.say(info(call('1', 'early', 'call-id="y"')));
    const [, older, newer] = await next(lamp);
    assert.equal(older, '1 confirmed');
    assert.match(newer, /^1-\S+ early$/);
    await first.remove();
    assert.deepEqual(await next(lamp), [2, newer, '1 terminated']);
  });

  it('takes a new publication of the same call as the last word on it', async () => {
    const { device, watch } = await scene();
    await device(PBX).say(info(call('a', 'confirmed')));
    const lamp = await watch('bob', DIALOG);
    await device(PBX).say(info(call('a', 'terminated', 'call-id="c-a" local-tag="t"')));
    assert.deepEqual(await next(lamp), [1, 'a terminated']);
  });

  it('shows no dialogs to a watcher whom the rules do not allow', async () => {
    const { device, watch, setRules, assertQuiet } = await scene();
    await setRules(
      rule(one('bob'), 'allow', ''),
      rule(one('cat'), 'confirm'),
      rule(one('dan'), 'polite-block'),
    );
    const [ann, bob, cat, dan, eve] = await Promise.all(
      ['ann', 'bob', 'cat', 'dan', 'eve'].map((name) => watch(name, DIALOG)),
    );
    assert.equal(eve.response.status, 403);
    assert.deepEqual([stateOf(cat.first), cat.first.body], ['pending', '']);
    assert.equal(dan.first.body, bob.first.body);
    await device(PBX).say(info(call('a', 'confirmed')));
    for (const lamp of [ann, bob]) assert.deepEqual(await next(lamp), [1, 'a confirmed']);
    await assertQuiet(cat, dan);

    await setRules(rule(one('bob'), 'polite-block'), rule(one('cat'), 'allow'));
    assert.deepEqual(await next(bob), [2, 'a terminated']);
    assert.deepEqual(await next(cat), [0, 'a confirmed']);
    assert.equal(stateOf(await dan.notify()), 'terminated;reason=rejected');
  });

  it('narrows to one call, and gives session descriptions only to an owner who asks', async () => {
    const { device, watch } = await scene();
    const session =
      '<local><session-description type="application/sdp">v=0</session-description></local>';
    await device(PBX).say(
      info(
        call('a', 'early', 'call-id="x@y" local-tag="l" remote-tag="r"', session) +
          call('b', 'early'),
      ),
    );
    const first = async (name, parameters) =>
      (await watch(name, { Event: `dialog;${parameters}` })).first;
    assert.deepEqual(read(await first('bob', 'call-id="x@y";to-tag=l;from-tag=r')), [0, 'a early']);
    assert.deepEqual(read(await first('bob', 'call-id="x@y";to-tag=r')), [0, 'idle terminated']);
    assert.match((await first('ann', 'include-session-description')).body, /v=0/);
    assert.doesNotMatch((await first('ann', 'sla')).body, /v=0/);
    assert.doesNotMatch((await first('bob', 'include-session-description')).body, /v=0/);
  });

  it('has the calls after a restart, without one that expired meanwhile', async () => {
    const { device, watch, running, clock, assertQuiet } = await scene();
    const pbx = device(PBX);
    await pbx.say(info(call('a', 'confirmed')));
    await device(PBX).say(info(call('b', 'confirmed')), { Expires: 60 });
    const lamp = await watch('bob', DIALOG);
    await assertQuiet(lamp);
    await running.restart(() => clock.jump(60_000));
    const [version, ...dialogs] = await next(lamp);
    assert.deepEqual([version > 0, dialogs], [true, ['a confirmed']]);
    await pbx.remove();
    assert.deepEqual(await next(lamp), [version + 1, 'a terminated']);
  });

  it('puts the lamp out if the last call expired while the server was down', async () => {
    const { device, watch, running, clock, assertQuiet } = await scene();
    await device(PBX).say(info(call('a', 'confirmed')), { Expires: 60 });
    const lamp = await watch('bob', DIALOG);
    await assertQuiet(lamp);
    await running.restart(() => clock.jump(60_000));
    assert.deepEqual((await next(lamp)).slice(1), ['idle terminated']);

    await device(PBX).say(info(call('b', 'early')), { Expires: 60 });
    assert.deepEqual((await next(lamp)).slice(1), ['b early']);
    await clock.tick(60_500);
    assert.deepEqual((await next(lamp)).slice(1), ['b terminated']);
    await lamp.refresh();
    assert.deepEqual((await next(lamp)).slice(1), ['idle terminated']);
  });

  it('tells a phone that reconnects after a restart of the call that ended meanwhile', async () => {
    const { device, running, peer } = await scene();
    const pbx = device(PBX);
    await pbx.say(info(call('a', 'confirmed')));
    const phone = await running.peer('tcp');
    const lamp = await phone.subscribe(ANN, DIALOG);
    await lamp.notify();
    await phone.settle();
    await running.restart();
    await pbx.say(info(call('a', 'terminated')));
    await peer.settle();
    lamp.peer = await running.peer('tcp');
    assert.equal((await lamp.refresh()).status, 200);
    assert.deepEqual((await next(lamp)).slice(1), ['a terminated']);
  });

  it('reports the end of a call that a resumed subscription knew only by its tag', async () => {
    const { device, watch } = await scene();
    const pbx = device(PBX);
    await pbx.say(info(call('a', 'confirmed')));
    const { first } = await watch('bob', { ...DIALOG, Expires: 0 });
    const lamp = await watch('bob', { ...DIALOG, 'Suppress-If-Match': first.header('SIP-ETag') });
    assert.equal(lamp.first.body, '');
    await pbx.remove();
    assert.deepEqual(await next(lamp), [0, 'a terminated']);
  });

  it('reports every end in a list, also those that wait for a second datagram', async () => {
    const { peer, clock } = await scene();
    const names = numbered(8);
    // A terminated dialog keeps its attributes, so that the ends do not fit one datagram.
    const long = info(call('a', 'confirmed', `call-id="${'c'.repeat(9000)}"`));
    for (const name of names) await peer.publish(user(name), long, { ...PBX, Expires: 60 });
    const Accept = `${PLAIN}, ${PBX['Content-Type']}`;
    const list = await watchEntries(peer, entries(...names), { ...DIALOG, Accept });
    async function states() {
      const parts = [];
      while (parts.length < names.length) {
        parts.push(...(await list.next()).resources.filter(({ text }) => text));
        await peer.settle();
        await clock.tick(200);
      }
      return parts.map(({ text }) => /<dialog id="a".*<state>(\w+)/.exec(text)?.[1]);
    }
    assert.deepEqual(await states(), Array(8).fill('confirmed'));
    await clock.tick(60_500);
    assert.deepEqual(await states(), Array(8).fill('terminated'));
  });

  it('keeps a call ended when the publication that ended it goes before an older one', async () => {
    const { device, watch, assertQuiet } = await scene();
    const [older, newer] = [device(PBX), device(PBX)];
    await older.say(info(call('a', 'early')));
    const lamp = await watch('bob', DIALOG);
    await newer.say(info(call('a', 'terminated')));
    assert.deepEqual(await next(lamp), [1, 'a terminated']);
    await newer.remove();
    await assertQuiet(lamp);
    await older.say(info(call('a', 'early') + call('b', 'trying')));
    assert.deepEqual(await next(lamp), [2, 'b trying']);
    await older.say(info(call('a', 'confirmed')));
    assert.deepEqual(await next(lamp), [3, 'b terminated']);
  });

  it('spells a state as the RFC does, however it was published', async () => {
    const { device, watch } = await scene();
    const lamp = await watch('bob', DIALOG);
    const pbx = device(PBX);
    await pbx.say(info(call('a', '\n Trying ')));
    assert.deepEqual(await next(lamp), [1, 'a trying']);
    await pbx.say(info(call('a', 'Terminated')));
    assert.deepEqual(await next(lamp), [2, 'a terminated']);
  });

  it('refuses what is no dialog information, and a watcher who accepts none', async () => {
    const { peer, watch } = await scene();
    for (const body of [
      '<dialog-info',
      '<dialog-info/>',
      info(call('', 'early')),
      info(call('a', 'ringing')),
    ]) {
      assert.equal((await peer.publish(ANN, body, PBX)).status, 400, body);
    }
    assert.equal((await watch('bob', { ...DIALOG, ...PARTIAL })).response.status, 406);
  });
});
