import assert from 'node:assert/strict';
import { Watcher } from '../../dist/client/node.js';
import { Subscription } from '../../dist/client/subscription.js';
import { ALICE, flip, full, plain } from '../pidf/documents.js';
import { Queue } from './peer.js';
import { useScene } from './scene.js';

const terminated = (parameters) => ({ 'Subscription-State': `terminated;${parameters}` });
const brief = ({ form, version, presence }) => [form, version, presence.status];

function assertSameDialog(request, first) {
  assert.equal(request.header('Call-ID'), first.header('Call-ID'));
  assert.equal(request.header('From'), first.header('From'));
  assert.match(request.header('To'), /;tag=peer$/);
}

function assertNewDialog(request, first) {
  assert.notEqual(request.header('Call-ID'), first.header('Call-ID'));
  assert.deepEqual([request.uri, request.header('To')], [ALICE, `<${ALICE}>`]);
}

const LISTS = 'multipart/related, application/rlmi+xml';

describe('Watcher', () => {
  const scene = useScene();
  let updates;
  let states;

  function make(options) {
    updates = new Queue();
    states = [];
    return new Watcher(scene.userAgent, ALICE, {
      ...scene.listeners,
      onUpdate: updates.push,
      onState: (state) => states.push(state),
      ...options,
    });
  }

  /** A watcher that holds version 1, and the SUBSCRIBE that made its dialog. */
  async function established(headers) {
    const watcher = make();
    const started = watcher.start();
    const dialog = await scene.peer.answer(200, { Expires: 600 });
    assert.equal(await dialog.notify(full(1, 'open'), headers), 200);
    await started;
    assert.deepEqual(brief(await updates.next()), ['pidf-full', 1, 'open']);
    return { watcher, dialog };
  }

  it('asks for diffs and applies them', async () => {
    const { watcher, dialog } = await established();
    assert.equal(
      dialog.header('Accept'),
      `application/pidf-diff+xml, application/pidf+xml, ${LISTS}`,
    );
    await dialog.notify(flip(2, 'closed'));
    const update = await updates.next();
    assert.deepEqual(brief(update), ['pidf-diff', 2, 'closed']);
    assert.equal(update.bytes, flip(2, 'closed').length);
    assert.ok(update.xml.endsWith(plain('closed')));
    assert.equal(watcher.latest, update);
    assert.deepEqual(states, ['active']);
  });

  it('asks for plain PIDF alone when told to, and takes a NOTIFY ahead of the 200', async () => {
    const started = make({ partial: false }).start();
    const dialog = await scene.peer.requests.next();
    assert.equal(dialog.header('Accept'), `application/pidf+xml, ${LISTS}`);
    await dialog.notify(plain('open'), { 'Content-Type': 'application/pidf+xml' });
    dialog.reply(200, { Expires: 600 });
    await started;
    assert.deepEqual(brief(await updates.next()), ['pidf', undefined, 'open']);
    await dialog.notify();
    assert.equal(await scene.untilSent(), 560);
  });

  it('waits while it is pending', async () => {
    const watcher = make();
    const started = watcher.start();
    const dialog = await scene.peer.answer(200, { Expires: 600 });
    await dialog.notify('', { 'Subscription-State': 'pending;expires=600' });
    await started;
    assert.equal(watcher.latest, undefined);
    await dialog.notify(full(1, 'open'));
    assert.deepEqual([states, watcher.latest.version], [['pending', 'active'], 1]);
  });

  for (const [fault, body] of [
    ['a gap', flip(3, 'closed')],
    ['a failed patch', flip(2, 'closed', 'missing')],
    ['ill-formed XML', '<p:pidf-diff'],
  ]) {
    it(`answers 200 to ${fault}, keeps its copy and refreshes`, async () => {
      const { watcher, dialog } = await established();
      assert.equal(await dialog.notify(body), 200);
      assertSameDialog(await scene.peer.answer(200, { Expires: 600 }), dialog);
      assert.equal(watcher.latest.version, 1);
      await dialog.notify(full(4, 'closed'));
      await dialog.notify(flip(5, 'open'));
      assert.deepEqual(updates.items.map(brief), [
        ['pidf-full', 4, 'closed'],
        ['pidf-diff', 5, 'open'],
      ]);
    });
  }

  it('slows down when refreshing does not help', async () => {
    const { dialog } = await established();
    const pauses = [];
    while (pauses.length < 4) {
      await dialog.notify('<broken');
      pauses.push((await scene.retry()).seconds);
      await scene.peer.answer(200, { Expires: 600 });
    }
    assert.deepEqual(
      pauses.map((pause) => pause / pauses[1]),
      [0, 1, 2, 4],
    );
  });

  it('refreshes with all its headers, by the route set and the latest Contact', async () => {
    const routes = ['<sip:near.example.com;lr>', '<sip:far.example.com;lr>'];
    const { dialog } = await established({ 'Record-Route': routes });
    await dialog.notify('', { Contact: '<sip:moved@127.0.0.1>', 'Record-Route': '<sip:late;lr>' });
    assert.equal(await scene.untilSent(), 560);
    const refresh = await scene.peer.requests.next();
    assertSameDialog(refresh, dialog);
    assert.deepEqual([refresh.uri, refresh.all('Route')], ['sip:moved@127.0.0.1', routes]);
    assert.equal(refresh.header('CSeq'), '2 SUBSCRIBE');
    for (const name of ['Event', 'Accept', 'Contact', 'Expires']) {
      assert.equal(refresh.header(name), dialog.header(name));
    }
  });

  it('lets a NOTIFY bring the refresh forward, but never put it off', async () => {
    const { dialog } = await established();
    await dialog.notify('', { 'Subscription-State': 'active;expires=60' });
    scene.clock.tick(20_000);
    await dialog.notify('', { 'Subscription-State': 'active;expires=40' });
    assert.equal(await scene.untilSent(), 10);
  });

  it('refreshes its dialog over a new connection, and accepts far higher numbers', async () => {
    const { dialog } = await established();
    scene.peer.hangUp();
    await scene.retry();
    const refresh = await scene.peer.answer(200, { Expires: 600 });
    assertSameDialog(refresh, dialog);
    const contact = `@127.0.0.1:${scene.peer.clientPort};transport=tcp;ob>`;
    assert.equal(refresh.header('Contact').replace(/^<sip:\w+/, ''), contact);
    assert.equal(await dialog.notify(full(5001, 'closed'), { CSeq: '5001 NOTIFY' }), 200);
    assert.deepEqual(brief(await updates.next()), ['pidf-full', 5001, 'closed']);
  });

  it('subscribes anew after 481, and counts from 1 again', async () => {
    const { dialog } = await established();
    await scene.untilSent();
    await scene.peer.answer(481);
    const second = await scene.peer.answer(200, { Expires: 600 });
    assertNewDialog(second, dialog);
    await second.notify(full(1, 'closed'));
    assert.deepEqual(brief(await updates.next()), ['pidf-full', 1, 'closed']);
    assert.equal(await dialog.notify(flip(2, 'open')), 481);
  });

  it('keeps its dialog through 503, and waits for Retry-After', async () => {
    const { dialog } = await established();
    await scene.untilSent();
    await scene.peer.answer(503, { 'Retry-After': 12 });
    await scene.retries.next();
    assert.equal(await scene.untilSent(), 12);
    assertSameDialog(await scene.peer.requests.next(), dialog);
  });

  it('asks for Min-Expires after 423, and rejects start() on a refusal', async () => {
    const refused = assert.rejects(make({ expires: 5 }).start(), { status: 403 });
    await scene.peer.answer(423, { 'Min-Expires': 60 });
    assert.equal((await scene.peer.answer(403)).header('Expires'), '60');
    await refused;
    assert.deepEqual(scene.errors.items, []);
  });

  for (const [parameters, seconds] of [
    ['reason=deactivated;retry-after=9', 0],
    ['reason=timeout', 0],
    ['reason=probation', 30],
    ['reason=probation;retry-after=7', 7],
    ['reason=giveup', 0],
    ['REASON = giveup ; Retry-After=90', 90],
    ['reason=novel;retry-after=3', 3],
  ]) {
    it(`subscribes anew ${seconds} s after terminated;${parameters}`, async () => {
      const { dialog } = await established();
      await dialog.notify('', terminated(parameters));
      assert.equal((await scene.retries.next()).seconds, seconds);
      if (seconds > 0) assert.equal(await scene.untilSent(), seconds);
      assertNewDialog(await scene.peer.requests.next(), dialog);
    });
  }

  for (const reason of ['rejected', 'noresource', 'invariant']) {
    it(`ends for good when the reason is ${reason}`, async () => {
      const { dialog } = await established();
      await dialog.notify('', terminated(`reason=${reason}`));
      assert.match((await scene.errors.next()).message, new RegExp(reason));
      await scene.clock.tickAsync(1);
      assert.deepEqual([states, scene.clock.countTimers()], [['active', 'terminated'], 0]);
    });
  }

  it('slows down when every new subscription is ended at once', async () => {
    let { dialog } = await established();
    const pauses = [];
    while (pauses.length < 4) {
      await dialog.notify('', terminated('reason=deactivated'));
      pauses.push((await scene.retry()).seconds);
      dialog = await scene.peer.answer(200, { Expires: 600 });
    }
    assert.deepEqual(
      pauses.map((pause) => pause / pauses[1]),
      [0, 1, 2, 4],
    );
  });

  it('subscribes anew when no NOTIFY follows in 32 s', async () => {
    make()
      .start()
      .catch(() => {});
    const dialog = await scene.peer.answer(200, { Expires: 600 });
    // The answer to a stray NOTIFY shows that the 200 was read.
    assert.equal(await dialog.notify('', { 'Call-ID': 'stray' }), 481);
    assert.equal(await scene.untilSent(), 32);
    assertNewDialog(await scene.peer.requests.next(), dialog);
  });

  it('refuses a NOTIFY from a fork, out of order or without a state', async () => {
    const { dialog } = await established({ CSeq: '10 NOTIFY' });
    const body = flip(2, 'closed');
    assert.equal(await dialog.notify(body, { CSeq: '11 NOTIFY', From: `<${ALICE}>;tag=b` }), 481);
    assert.equal(await dialog.notify(body, { CSeq: '9 NOTIFY' }), 500);
    assert.equal(await dialog.notify(body, { CSeq: '10 NOTIFY' }), 200);
    assert.equal(await dialog.notify(body, { CSeq: '11 NOTIFY', 'Subscription-State': [] }), 400);
    assert.deepEqual(updates.items, []);
  });

  it('fetches once with expires 0', async () => {
    const watcher = make({ expires: 0 });
    const started = watcher.start();
    const dialog = await scene.peer.answer(200, { Expires: 0 });
    assert.equal(dialog.header('Expires'), '0');
    await dialog.notify(full(1, 'open'), terminated('reason=timeout'));
    await started;
    await watcher.stop();
    await scene.clock.tickAsync(3_600_000);
    assert.deepEqual([watcher.latest.presence.status, scene.sent], ['open', 2]);
  });

  it('unsubscribes, answers the last NOTIFY and leaves no timer', async () => {
    const { watcher, dialog } = await established();
    const stopped = watcher.stop();
    const last = await scene.peer.answer(200, { Expires: 0 });
    assertSameDialog(last, dialog);
    assert.equal(last.header('Expires'), '0');
    assert.equal(await dialog.notify(full(2, 'open'), terminated('reason=timeout')), 200);
    await stopped;
    await scene.clock.tickAsync(1);
    assert.deepEqual([updates.items, scene.clock.countTimers()], [[], 0]);
  });

  it('stops at once while the server is down', async () => {
    const { watcher } = await established();
    await scene.peer.stop();
    await scene.retries.next();
    await watcher.stop();
    await scene.clock.tickAsync(1);
    assert.equal(scene.clock.countTimers(), 0);
  });

  it('refuses a header that would become two', () => {
    assert.throws(() => make({ headers: ['Subject: a\r\nExpires: 0'] }), /not one header line/);
  });

  it('rests on a subscription that serves any package', async () => {
    const notifications = [];
    const started = new Subscription(scene.userAgent, ALICE, {
      event: 'xcap-diff;diff-processing=aggregate',
      accept: ['application/xcap-diff+xml'],
      headers: ['Supported: eventlist'],
      body: { contentType: 'application/resource-lists+xml', content: '<list/>' },
      onNotify: (notification) => notifications.push(notification),
    }).start();
    const dialog = await scene.peer.answer(200, { Expires: 600 });
    assert.deepEqual([dialog.body, dialog.header('Supported')], ['<list/>', 'eventlist']);
    await dialog.notify('one', { 'Content-Type': 'text/plain;a=B' });
    await dialog.notify();
    await started;
    assert.deepEqual(notifications, [
      { first: true, contentType: 'text/plain;a=B', body: 'one' },
      { first: false, contentType: '', body: '' },
    ]);
  });
});
