// What Kamailio and Asterisk really publish, and what the BLF keys of phones then show.
import assert from 'node:assert/strict';
import { ANN } from '../../support/presence.js';
import { useScenes } from '../policy/scene.js';
import { call, DIALOG, info, next, PBX, read } from './calls.js';

const IDLE = [0, 'idle terminated'];
/** Kamailio asks for these lifetimes. */
const [LIVE, ENDED] = [{ Expires: 43_201 }, { Expires: 11 }];

describe('calls that Kamailio publishes', () => {
  const scene = useScenes();

  it('end with a lifetime of 11 seconds, which presence may not have', async () => {
    const { peer, watch } = await scene();
    const lamp = await watch('bob', DIALOG);
    const first = await peer.publish(ANN, info(call('a', 'confirmed')), { ...PBX, ...LIVE });
    assert.deepEqual(await next(lamp), [1, 'a confirmed']);
    const fields = { ...PBX, ...ENDED, 'SIP-If-Match': first.header('SIP-ETag') };
    const last = await peer.publish(ANN, info(call('a', 'terminated')), fields);
    assert.deepEqual([last.status, last.header('Expires')], [200, '11']);
    assert.deepEqual(await next(lamp), [2, 'a terminated']);
    const presence = `<presence xmlns="urn:ietf:params:xml:ns:pidf" entity="${ANN}"/>`;
    assert.equal((await peer.publish(ANN, presence, ENDED)).status, 423);
  });

  for (const [when, meanwhile] of Object.entries({
    'once the publication of its end has expired': ({ clock }) => clock.tick(12_000),
    'after a restart': ({ running, clock }) => running.restart(() => clock.jump(12_000)),
  })) {
    it(`stay ended ${when}, with nobody watching and the first publication refreshed`, async () => {
      const given = await scene();
      const { device, watch, clock } = given;
      const [forgotten, second] = [device(PBX), device(PBX)];
      await forgotten.say(info(call('a', 'Trying')), LIVE);
      await second.say(info(call('a', 'confirmed')), LIVE);
      await second.say(info(call('a', 'terminated')), ENDED);
      await meanwhile(given);
      for (let hour = 0; hour < 3; hour++) {
        assert.deepEqual(read((await watch('bob', { ...DIALOG, Expires: 0 })).first), IDLE);
        clock.jump(3_500_000);
        await forgotten.say('', LIVE);
      }
    });

    it(`are not brought back by a late early ${when}`, async () => {
      const given = await scene();
      const { device, watch, assertQuiet } = given;
      await device(PBX).say(info(call('a', 'terminated')), ENDED);
      await meanwhile(given);
      const lamp = await watch('bob', DIALOG);
      await device(PBX).say(info(call('a', 'early')), LIVE);
      await assertQuiet(lamp);
      assert.deepEqual(read((await watch('cat', DIALOG)).first), IDLE);
      await device(PBX).say(info(call('a', 'early', 'call-id="next"')), LIVE);
      assert.deepEqual(await next(lamp), [1, 'a early']);
    });
  }

  it('do not go back from confirmed to early', async () => {
    const { device, watch } = await scene();
    await device(PBX).say(info(call('a', 'confirmed')));
    await device(PBX).say(info(call('a', 'early')));
    assert.deepEqual(read((await watch('bob', DIALOG)).first), [0, 'a confirmed']);
  });

  it('go on in the branch that answered when another branch of a fork ends', async () => {
    const { device, watch } = await scene();
    const branch = (state, tag) => info(call('a', state, `call-id="c" local-tag="${tag}"`));
    await device(PBX).say(branch('early', 'desk'));
    await device(PBX).say(branch('terminated', 'desk'), ENDED);
    await device(PBX).say(branch('confirmed', 'mobile'));
    const { first } = await watch('bob', DIALOG);
    assert.match(read(first).join(), /^0,\S+ confirmed$/);
    assert.match(first.body, /local-tag="mobile"/);
  });

  it('are not refused for the publications that ended calls leave behind', async () => {
    const { device, watch, peer } = await scene({ maxPublications: 3 });
    await device(PBX).say(info(call('long', 'confirmed')), LIVE);
    for (const id of 'abcdef') {
      await device(PBX).say(info(call(id, 'trying')), LIVE);
      await device(PBX).say(info(call(id, 'terminated')), ENDED);
    }
    for (const id of 'xy') await device(PBX).say(info(call(id, 'early')), LIVE);
    const live = [0, 'long confirmed', 'x early', 'y early'];
    assert.deepEqual(read((await watch('bob', DIALOG)).first), live);
    assert.equal((await peer.publish(ANN, info(call('z', 'early')), PBX)).status, 403);
  });
});

describe('an extension that Asterisk publishes', () => {
  const scene = useScenes();
  const extension = (state, attributes = '') => info(call('201', state, attributes));

  it('is as the publication after a restart of Asterisk says, call after call', async () => {
    const { device, watch, running } = await scene();
    await device(PBX).say(extension('confirmed'));
    const lamp = await watch('bob', DIALOG);
    const restarted = device(PBX);
    await restarted.say(extension('terminated'));
    assert.deepEqual(await next(lamp), [1, '201 terminated']);
    await restarted.say(extension('early', 'direction="recipient"'));
    assert.deepEqual(await next(lamp), [2, '201 early']);
    await restarted.remove();
    assert.deepEqual(await next(lamp), [3, '201 terminated']);
    await running.restart();
    assert.deepEqual(read((await watch('cat', DIALOG)).first), IDLE);
  });
});

describe('a BLF key', () => {
  const scene = useScenes();
  const [LOCAL, REMOTE] = ['local', 'remote'].map(
    (party) => `<${party}><identity>sip:${party}@example.com</identity></${party}>`,
  );

  it('gets local and remote in every dialog, also in those that the server writes', async () => {
    const { device, watch } = await scene();
    const lamp = await watch('bob', DIALOG);
    assert.match(lamp.first.body, /<state>terminated<\/state><local\/><remote\/><\/dialog>/);
    const pbx = device(PBX);
    await pbx.say(info(call('a', 'confirmed', 'call-id="c"', LOCAL + REMOTE)));
    await lamp.notify();
    await pbx.remove();
    assert.ok((await lamp.notify()).body.includes(`terminated</state>${LOCAL}${REMOTE}</dialog>`));
    await device(PBX).say(info(call('b', 'early', 'call-id="d"', REMOTE)));
    assert.ok((await lamp.notify()).body.includes(`early</state><local/>${REMOTE}</dialog>`));
  });

  it('still hears of the end of a call after a refresh without User-Agent', async () => {
    const { device, watch } = await scene();
    const pbx = device(PBX);
    await pbx.say(info(call('a', 'confirmed')));
    const lamp = await watch('bob', { ...DIALOG, 'User-Agent': 'PJSUA v2.17' });
    await lamp.refresh({ 'User-Agent': undefined });
    assert.deepEqual(await next(lamp), [1, 'a confirmed']);
    await pbx.remove();
    assert.deepEqual(await next(lamp), [2, 'a terminated']);
  });

  it('hears of the end of a call again if it refused that NOTIFY', async () => {
    const { device, watch, peer, clock } = await scene({ logLevel: 'silent' });
    const pbx = device(PBX);
    await pbx.say(info(call('a', 'confirmed')));
    const lamp = await watch('bob', DIALOG);
    peer.autoAnswer = 500;
    await pbx.remove();
    await lamp.notify();
    peer.autoAnswer = 200;
    await peer.settle();
    await clock.tick(500);
    assert.deepEqual(await next(lamp), [2, 'a terminated']);
  });

  it('gets one dialog with --single-dialog, and a ringing one first', async () => {
    const { device, watch } = await scene({ singleDialog: true });
    const [talking, ringing] = [device(PBX), device(PBX)];
    await talking.say(info(call('a', 'confirmed')));
    const lamp = await watch('bob', DIALOG);
    await ringing.say(info(call('b', 'early', 'call-id="c-b" direction="recipient"')));
    assert.deepEqual(await next(lamp), [1, 'b early']);
    await ringing.say(info(call('b', 'terminated')));
    assert.deepEqual(await next(lamp), [2, 'a confirmed']);
    await talking.remove();
    assert.deepEqual(await next(lamp), [3, 'a terminated']);
  });
});
