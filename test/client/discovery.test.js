import assert from 'node:assert/strict';
import { Publisher } from '../../dist/client/node.js';
import { ALICE, plain } from '../pidf/documents.js';
import { useScene } from './scene.js';

const OK = { 'SIP-ETag': 'tag', Expires: 600 };
const DIFFS = { Accept: 'application/pidf+xml, application/pidf-diff+xml' };

describe('Publisher, finding out whether the server takes diffs', () => {
  const scene = useScene({ authorizationPassword: 'secret' });
  let reasons;
  beforeEach(() => {
    scene.peer.onOptions = undefined;
    reasons = [];
  });

  const make = (options) =>
    new Publisher(scene.userAgent, ALICE, {
      ...scene.listeners,
      onFallback: (reason) => reasons.push(reason),
      ...options,
    });

  /** Accepts the next request, which must be a PUBLISH, and gives the form that is reported. */
  async function formOf(published) {
    assert.equal((await scene.peer.answer(200, OK)).method, 'PUBLISH');
    return (await published).form;
  }

  async function withDiffs() {
    const publisher = make();
    const published = publisher.publish(plain('open'));
    const { method, uri } = await scene.peer.answer(200, DIFFS);
    assert.deepEqual([method, uri], ['OPTIONS', 'sip:example.com']);
    assert.equal(await formOf(published), 'pidf-full');
    return publisher;
  }

  it('asks the domain once, and then sends diffs', async () => {
    const publisher = await withDiffs();
    assert.deepEqual(
      [await formOf(publisher.publish(plain('closed'))), reasons],
      ['pidf-diff', []],
    );
  });

  it('reads Accept in any spelling, after a challenge', async () => {
    const published = make().publish(plain('open'));
    await scene.peer.answer(407, { 'Proxy-Authenticate': 'Digest realm="r", nonce="n"' });
    const Accept = ['application/sdp', 'text/plain , Application/PIDF-Diff+XML ;q=0.5'];
    assert.ok((await scene.peer.answer(200, { Accept })).header('Proxy-Authorization'));
    assert.equal(await formOf(published), 'pidf-full');
  });

  for (const [status, headers, reason] of [
    [200, {}, /does not list/],
    [200, { Accept: '*/*, application/*' }, /does not list/],
    [200, { Accept: 'application/pidf-diff+xml;q=0.0' }, /does not list/],
    [200, { ...DIFFS, Allow: 'INVITE, NOTIFY' }, /does not allow PUBLISH/],
    [401, {}, /got 401/],
    [405, DIFFS, /got 405/],
    [408, {}, /no answer/],
    [503, {}, /got 503/],
  ]) {
    it(`sends plain PIDF after ${status} with Accept: ${headers.Accept}`, async () => {
      const publisher = make();
      const published = publisher.publish(plain('open'));
      await scene.peer.answer(status, headers);
      assert.equal(await formOf(published), 'pidf');
      assert.equal(await formOf(publisher.publish(plain('closed'))), 'pidf');
      assert.equal(reasons.length, 1);
      assert.match(reasons[0], reason);
    });
  }

  it('sends plain PIDF after 2 s without an answer, and keeps only the timer of its refresh', async () => {
    const published = make().publish(plain('open'));
    await scene.peer.requests.next();
    assert.equal(await scene.untilSent(), 2);
    assert.deepEqual([await formOf(published), reasons], ['pidf', ['OPTIONS got no answer']]);
    await scene.clock.tickAsync(1);
    assert.equal(scene.clock.countTimers(), 1);
  });

  it('asks again on a new connection, before the next document', async () => {
    const publisher = await withDiffs();
    scene.peer.hangUp();
    await scene.retry();
    assert.equal((await scene.peer.answer(200, OK)).body, '');
    const published = publisher.publish(plain('closed'));
    assert.equal((await scene.peer.answer(200)).method, 'OPTIONS');
    assert.equal(await formOf(published), 'pidf');
  });

  for (const status of [412, 503]) {
    it(`asks again after ${status}, since a proxy may have another server behind it`, async () => {
      const published = (await withDiffs()).publish(plain('closed'));
      await scene.peer.answer(status);
      if (status === 503) await scene.retry();
      assert.equal((await scene.peer.answer(200)).method, 'OPTIONS');
      assert.equal(await formOf(published), 'pidf');
    });
  }

  it('does not ask when told what to send, or for another package', async () => {
    assert.equal(await formOf(make({ partial: true }).publish({})), 'pidf-full');
    assert.equal(await formOf(make({ partial: false }).publish({})), 'pidf');
    assert.equal(await formOf(make({ event: 'message-summary' }).publish({})), 'full');
  });

  it('publishes nothing if it is stopped while it asks', async () => {
    const publisher = make();
    const refused = assert.rejects(publisher.publish(plain('open')), /stopped/);
    const question = await scene.peer.requests.next();
    const stopped = publisher.stop();
    question.reply(200, DIFFS);
    await Promise.all([refused, stopped]);
    assert.equal(scene.sent, 1);
  });
});
