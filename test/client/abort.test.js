import assert from 'node:assert/strict';
import { getEventListeners } from 'node:events';
import { Publisher, Watcher, XcapMirror } from '../../dist/client/node.js';
import { ALICE, full, plain } from '../pidf/documents.js';
import { useScene } from './scene.js';

const granted = (tag) => ({ 'SIP-ETag': tag, Expires: 600 });
const REASON = new Error('Enough');

describe('an AbortSignal in the client', () => {
  const scene = useScene();
  let controller, signal;
  beforeEach(() => ({ signal } = controller = new AbortController()));

  const make = () => new Publisher(scene.userAgent, ALICE, { ...scene.listeners, partial: false });
  const listeners = ({ userAgent } = scene) =>
    userAgent.stateChange.listeners.length + userAgent.transport.stateChange.listeners.length;

  async function established() {
    const publisher = make();
    await Promise.all([publisher.publish(plain('open')), scene.peer.answer(200, granted('one'))]);
    return publisher;
  }

  async function abort(call) {
    controller.abort(REASON);
    await assert.rejects(call, (error) => error === REASON);
  }

  for (const [name, begin] of Object.entries({
    'publish()': () => make().publish(plain('open'), { signal }),
    'Watcher.start()': () => new Watcher(scene.userAgent, ALICE, scene.listeners).start({ signal }),
    'XcapMirror.start()': () =>
      new XcapMirror(scene.userAgent, 'a/', scene.listeners).start({ signal }),
  })) {
    it(`ends the wait of ${name} for a server that is gone, and leaves nothing behind`, async () => {
      const before = listeners();
      const call = begin();
      await scene.peer.answer(503);
      await scene.retries.next();
      await scene.peer.stop();
      do scene.clock.tick(8000);
      while (!/Cannot connect/.test((await scene.retries.next()).error.message));
      await abort(call);
      await scene.clock.tickAsync(1);
      assert.deepEqual(
        [scene.clock.countTimers(), listeners(), getEventListeners(signal, 'abort')],
        [0, before, []],
      );
    });

    it(`lets ${name} send nothing if it has aborted already`, async () => {
      controller.abort(REASON);
      await abort(begin());
      await scene.clock.tickAsync(1);
      assert.equal(scene.sent, 0);
    });
  }

  it('withdraws a document that waits, and keeps the earlier one published', async () => {
    const publisher = await established();
    scene.peer.hangUp();
    const { seconds } = await scene.retries.next();
    await abort(publisher.publish(plain('closed'), { signal }));
    scene.clock.tick(Math.ceil(seconds * 1000));
    const refresh = await scene.peer.answer(412);
    assert.deepEqual([refresh.body, refresh.header('SIP-If-Match')], ['', 'one']);
    assert.match((await scene.peer.requests.next()).body, /<basic>open/);
  });

  for (const status of [403, 412]) {
    it(`sends an earlier call's document in place of a withdrawn one, after ${status}`, async () => {
      const publisher = await established();
      const earlier = publisher.publish(plain('open', 'Earlier'));
      const later = publisher.publish(plain('open', 'Later'), { signal });
      const pending = await scene.peer.requests.next();
      assert.match(pending.body, /Later/);
      await abort(later);
      pending.reply(status);
      assert.match((await scene.peer.answer(200, granted('two'))).body, /Earlier/);
      assert.equal((await earlier).etag, 'two');
    });
  }

  it('keeps the entity tag of a request that is accepted after the abort', async () => {
    const publisher = make();
    const call = publisher.publish(plain('open'), { signal });
    const pending = await scene.peer.requests.next();
    await abort(call);
    const next = publisher.publish(plain('closed'));
    pending.reply(200, granted('one'));
    assert.equal((await scene.peer.answer(200, granted('two'))).header('SIP-If-Match'), 'one');
    await next;
  });

  it('lets the publisher publish again after an abort', async () => {
    const publisher = make();
    await abort(publisher.publish(plain('open'), { signal }));
    const again = publisher.publish(plain('closed'));
    assert.match((await scene.peer.answer(200, granted('one'))).body, /closed/);
    await again;
  });

  it('has no listener and no effect once the call is over', async () => {
    await Promise.all([
      make().publish(plain('open'), { signal }),
      scene.peer.answer(200, granted('one')),
    ]);
    const started = new Watcher(scene.userAgent, ALICE).start({ signal });
    const dialog = await scene.peer.answer(200, { Expires: 600 });
    await Promise.all([dialog.notify(full(1, 'open')), started]);
    assert.deepEqual(getEventListeners(signal, 'abort'), []);
    controller.abort();
    assert.equal(await scene.untilSent(), 560);
  });
});
