import assert from 'node:assert/strict';
import { join } from 'node:path';
import { call as report, DIALOG, info, next, PBX } from '../packages/dialog/calls.js';
import { ANN, tagOf } from '../support/presence.js';
import { useScenes } from './support.js';

const CALLS = `/api/dialogs/${ANN}`;
const LASTING = { expires: null, expiresAt: null };
const BUSY = { state: 'confirmed' };

describe('calls over HTTP', () => {
  const { scene: plainScene, folder } = useScenes();

  /** A server with a BLF key on Ann's line. `lamp()` is the dialogs of its next NOTIFY. */
  async function scene(options) {
    const running = await plainScene(options);
    const key = await running.phone.subscribe(ANN, DIALOG);
    await key.notify();
    const lamp = async () => (await next(key)).slice(1);
    const listed = async () =>
      (await running.read(CALLS)).dialogs.map(({ id, state }) => `${id} ${state}`);
    return { ...running, key, lamp, listed };
  }

  it('takes a bare number for one in the same domain', async () => {
    const { call } = await scene();
    for (const remote of ['201', '+4930123'])
      assert.equal(
        (await call('PUT', CALLS, { ...BUSY, remote })).json.remote,
        `sip:${remote}@example.com`,
      );
  });

  it('lights a BLF key, changes it and puts it out', async () => {
    const { call, read, key, lamp } = await scene();
    const given = { state: 'early', direction: 'recipient', callId: 'c@pbx' };
    const set = await call('PUT', `${CALLS}/7`, { ...given, remote: 'zoe@example.org' });
    const expected = { id: '7', ...given, remote: 'sip:zoe@example.org', ...LASTING };
    assert.deepEqual([set.status, set.json], [200, expected]);
    assert.match(
      (await key.notify()).body,
      /<dialog id="7" call-id="c@pbx" direction="recipient"><state>early<.*<identity>sip:zoe@example.org</,
    );
    assert.deepEqual(await read(`${CALLS}/7`), expected);
    assert.deepEqual(await read(CALLS), { uri: ANN, dialogs: [expected] });
    await call('PUT', `${CALLS}/7`, { ...given, ...BUSY });
    assert.deepEqual(await lamp(), ['7 confirmed']);
    for (let time = 0; time < 2; time++)
      assert.equal((await call('DELETE', `${CALLS}/7`)).status, 204);
    assert.deepEqual(await lamp(), ['7 terminated']);
    assert.equal((await call('GET', `${CALLS}/7`)).status, 404);
    assert.deepEqual((await read('/api/publications')).items, []);
  });

  it('sets the same call again after it was terminated or cleared, in any order of states', async () => {
    const { call, lamp } = await scene();
    const put = (state) => call('PUT', CALLS, { state, callId: 'night' });
    for (const putOut of [
      () => put('terminated'),
      () => call('DELETE', CALLS),
      () => put('terminated'),
    ]) {
      for (const state of ['confirmed', 'early']) {
        await put(state);
        assert.deepEqual(await lamp(), [`api ${state}`]);
      }
      await putOut();
      assert.deepEqual(await lamp(), ['api terminated']);
    }
    assert.equal((await put('terminated')).json.expires, 0);
  });

  it('lets each call expire by itself', async () => {
    const { call, clock, listed, key, phone } = await scene();
    await call('PUT', `${CALLS}/a?expires=10`, BUSY);
    await call('PUT', `${CALLS}/b?expires=20`, BUSY);
    await call('PUT', `${CALLS}/c`, BUSY);
    await phone.settle();
    phone.inbox.length = 0;
    await clock.tick(10_000);
    assert.deepEqual(await listed(), ['b confirmed', 'c confirmed']);
    await clock.tick(1000);
    assert.deepEqual((await next(key)).slice(1), ['b confirmed', 'c confirmed', 'a terminated']);
    await clock.tick(9000);
    assert.deepEqual(await listed(), ['c confirmed']);
  });

  it('loses none of many calls that are set at once, and keeps them over a restart', async () => {
    const { call, read, restart } = await plainScene({ db: join(folder(), 'presence.db') });
    const ids = Array.from({ length: 20 }, (_, index) => `call-${index}`).sort();
    const put = (id) => call('PUT', `${CALLS}/${id}`, BUSY, { Connection: 'close' });
    await Promise.all([...ids, ...ids].map(put));
    await restart();
    assert.deepEqual((await read(CALLS)).dialogs.map(({ id }) => id).sort(), ids);
    assert.equal((await read('/api/publications')).items.length, ids.length);
  });

  for (const [kind, callId] of [
    ['with a call-id', 'c-201'],
    ['without a call-id', undefined],
  ]) {
    it(`keeps apart from a PBX's call of the same id ${kind}`, async () => {
      const { call, read, phone, listed } = await scene();
      const attributes = callId ? `call-id="${callId}"` : '';
      const publish = (state, fields) =>
        phone.publish(ANN, info(report('201', state, attributes)), { ...PBX, ...fields });
      const put = () => call('PUT', `${CALLS}/201`, { state: 'early', callId });
      const watched = async () =>
        [...(await phone.fetch(ANN, DIALOG)).body.matchAll(/<state>(\w+)/g)].map(([, is]) => is);

      await put();
      const first = await publish('confirmed');
      assert.deepEqual(await listed(), ['201 confirmed', '201 early']);
      assert.deepEqual(await watched(), ['confirmed', 'early']);
      assert.equal((await read(`${CALLS}/201`)).state, 'early');
      await put();
      await call('DELETE', CALLS);
      assert.deepEqual(await read(`${CALLS}/201`), {
        id: '201',
        ...BUSY,
        ...(callId && { callId }),
      });

      await put();
      await publish('terminated', tagOf(first));
      assert.deepEqual([await listed(), await watched()], [['201 early'], ['early']]);
      await call('DELETE', `${CALLS}/201`);
      await put();
      assert.deepEqual(await watched(), ['early']);
    });
  }

  it('keeps text as text', async () => {
    const { call, read, lamp } = await scene();
    const [id, callId, remote] = ['a/b "<&ü', '"><x y="', 'sip:z@example.org?a=<b>&c'];
    const path = `${CALLS}/${encodeURIComponent(id)}`;
    await call('PUT', path, { ...BUSY, callId, remote });
    assert.deepEqual(await lamp(), [`${id} confirmed`]);
    assert.deepEqual(await read(path), { id, ...BUSY, callId, remote, ...LASTING });
  });

  it('says what is wrong with a request, and changes nothing', async () => {
    const { call, listed } = await scene({ domain: ['example.com'], maxPublications: 2 });
    for (const id of ['a', 'b']) await call('PUT', `${CALLS}/${id}`, BUSY);
    for (const [status, pattern, ...parts] of [
      [400, /^state: .*"early"/, `${CALLS}/a`, { state: 'ringing' }],
      [400, /^state/, `${CALLS}/a`],
      [400, /^direction/, `${CALLS}/a`, { ...BUSY, direction: 'in' }],
      [400, /^remote: must be a URI/, `${CALLS}/a`, { ...BUSY, remote: 'Zoe Z' }],
      [400, /^remote: must be a URI/, `${CALLS}/a`, { ...BUSY, remote: '<sip:zoe@example.org>' }],
      [400, /^callId: must be one line/, `${CALLS}/a`, { ...BUSY, callId: 'a\nb' }],
      [400, /^callId: must be one line/, `${CALLS}/a`, { ...BUSY, callId: '\ud800' }],
      [400, /"callid"/, `${CALLS}/a`, { ...BUSY, callid: 'c' }],
      [400, /^id: must be one line/, `${CALLS}/%00`, BUSY],
      [400, /^id: must be one line/, `${CALLS}/`, BUSY],
      [400, /^id: .*256/, `${CALLS}/${'x'.repeat(257)}`, BUSY],
      [400, /^expires/, `${CALLS}/a?expires=0`, BUSY],
      [403, /may have 2 publications/, `${CALLS}/c`, BUSY],
      [404, /does not serve/, '/api/dialogs/ann@example.org', BUSY],
    ]) {
      const response = await call('PUT', ...parts);
      assert.equal(response.status, status, response.text);
      assert.match(response.text, pattern);
    }
    assert.deepEqual(await listed(), ['a confirmed', 'b confirmed']);
    assert.equal((await call('PUT', `${CALLS}/a`, { state: 'early' })).status, 200);
  });
});
