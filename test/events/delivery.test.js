import assert from 'node:assert/strict';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { startServer } from '../../dist/server/server.js';
import { resolveSettings } from '../../dist/server/settings/schema.js';
import { certificateFor } from '../sip/certificate.js';
import { listenForPeers } from '../sip/listener.js';
import { startNameServer } from '../sip/name-server.js';
import { fakeClock } from '../support/clock.js';
import { Peer } from '../support/peer.js';
import { ANN, diff, formOf, full, PARTIAL, setNote, tagOf } from '../support/presence.js';
import { freePort } from '../support/programs.js';
import { useServers } from '../support/server.js';

const FAILED = 'A NOTIFY failed';
const ENDED = 'A subscription ended';
const TIMER_F = 32_000;

describe('a NOTIFY that fails', () => {
  const { defer, folder } = useServers();

  /** A server whose log is kept, and a watcher of Ann whose NOTIFYs the test answers by hand. */
  async function scene({ options, transport = 'udp', fields } = {}) {
    const [clock, log] = [fakeClock(), []];
    const write = (level) => (message, more) => log.push({ level, message, ...more });
    const logger = Object.fromEntries(['error', 'warn', 'info', 'debug'].map((l) => [l, write(l)]));
    const listen = ['udp://127.0.0.1:0', 'tcp://127.0.0.1:0'];
    const settings = resolveSettings({ listen, http: '127.0.0.1:0', db: ':memory:', ...options });
    const server = await startServer(settings, clock, logger);
    defer(() => server.stop());
    const { sip, http, ws } = server.core.addresses();
    async function open(kind) {
      const peer = await Peer.open([...sip, ws].find((url) => url.startsWith(kind)));
      defer(() => peer.close());
      return peer;
    }
    const [publisher, watcher] = [await open('udp'), await open(transport)];
    watcher.autoAnswer = undefined;
    let published = await publisher.publish(ANN, full(), { Expires: 3600 });
    const dialog = await watcher.subscribe(ANN, { ...PARTIAL, Expires: 3600, ...fields });
    /** Lets the server take what was sent, the time pass, and the watcher get what that brings. */
    async function pass(milliseconds) {
      await dialog.peer.request('OPTIONS', ANN);
      await publisher.settle();
      await clock.tick(milliseconds);
      await publisher.settle();
      await dialog.peer.request('OPTIONS', ANN);
    }
    return {
      clock,
      open,
      publisher,
      dialog,
      pass,
      change: async (note) => {
        const more = { ...tagOf(published), Expires: 3600 };
        published = await publisher.publish(ANN, diff(setNote(note)), more);
      },
      answer: async (status, more) => {
        const notify = await dialog.notify();
        dialog.peer.respond(notify, status, more);
        await pass(0);
        return notify;
      },
      /** Takes the unread NOTIFYs, and counts them without their retransmissions. */
      transactions: () => new Set(watcher.inbox.splice(0).map((each) => each.header('CSeq'))).size,
      logged: (message) => log.filter((entry) => entry.message === message),
      metrics: async () => (await fetch(`${http}/metrics`)).text(),
    };
  }

  for (const status of [302, 400, 401, 403, 407, 408, 415, 486, 488, 500, 502, 503, 504, 603]) {
    it(`with ${status} is followed by full state, and then by diffs again`, async () => {
      const { answer, change, pass, logged } = await scene();
      await answer(200);
      await change('refused');
      assert.equal(formOf(await answer(status)), 'pidf-diff 2');
      await pass(500);
      assert.match((await answer(200)).body, /pidf-full.*refused/s);
      await change('after');
      assert.equal(formOf(await answer(200)), 'pidf-diff 4');
      assert.deepEqual([logged(FAILED)[0].cause, logged(ENDED)], [String(status), []]);
    });
  }

  for (const status of [404, 405, 410, 416, 480, 481, 482, 483, 484, 485, 489, 501, 604]) {
    it(`with ${status} ends the subscription, and the log says why`, async () => {
      const { dialog, answer, pass, transactions, logged } = await scene();
      await answer(status);
      await pass(1000);
      assert.deepEqual([transactions(), (await dialog.refresh()).status], [0, 481]);
      assert.deepEqual(logged(ENDED), [
        {
          level: 'warn',
          message: ENDED,
          cause: 'notify-refused',
          detail: `answered ${status}`,
          event: 'presence',
          resource: ANN,
          watcher: 'sip:watcher@example.com',
          peer: `udp://${dialog.peer.address}`,
        },
      ]);
    });
  }

  it('is repeated ever more slowly, up to every 30 s, and no change cuts the wait short', async () => {
    const { dialog, answer, change, pass } = await scene();
    for (const delay of [500, 1000, 2000, 4000, 8000, 16_000, 30_000, 30_000]) {
      await answer(500);
      await change(`waiting ${delay}`);
      await pass(0.74 * delay);
      assert.deepEqual(dialog.unread(), []);
      await pass(0.26 * delay);
      assert.notDeepEqual(dialog.unread(), []);
      // Retransmissions of the same NOTIFY may have come meanwhile.
      dialog.peer.inbox.splice(1);
    }
  });

  it('waits for Retry-After, unless the watcher refreshes', async () => {
    const { dialog, answer, pass } = await scene();
    await answer(503, { 'Retry-After': '120 (rebooting);duration=60' });
    await pass(119_999);
    assert.deepEqual(dialog.unread(), []);
    await pass(1);
    await answer(503, { 'Retry-After': '99999999999' });
    await pass(60_000);
    assert.deepEqual(dialog.unread(), []);
    assert.equal((await dialog.refresh()).status, 200);
    assert.equal(formOf(await answer(200)), 'pidf-full 3');
  });

  it('is repeated until the subscription expires, and the last one a few times', async () => {
    const { dialog, pass, logged } = await scene({ fields: { Expires: 60 } });
    dialog.peer.autoAnswer = 500;
    dialog.peer.respond(await dialog.notify(), 500);
    for (let second = 0; second < 100; second += 0.4) await pass(400);
    const states = dialog.unread().map((notify) => notify.header('Subscription-State'));
    assert.deepEqual(states.slice(-5, -4).join().split(';')[0], 'active');
    assert.deepEqual(states.slice(-4), Array(4).fill('terminated;reason=timeout'));
    assert.deepEqual(
      logged(ENDED).map(({ cause }) => cause),
      ['expired'],
    );
  });

  for (const transport of ['udp', 'tcp']) {
    it(`by a timeout on ${transport} is not repeated to a watcher that never answered`, async () => {
      const { dialog, pass, transactions, logged } = await scene({ transport });
      await pass(TIMER_F);
      await pass(5000);
      assert.deepEqual([transactions(), (await dialog.refresh()).status], [1, 481]);
      assert.equal(logged(ENDED)[0].cause, 'notify-timeout');
    });

    it(`by a timeout on ${transport} reaches a watcher that was deaf for a while`, async () => {
      const { answer, change, pass, transactions } = await scene({ transport });
      await answer(200);
      for (const note of ['first', 'second', 'third', 'fourth', 'fifth']) {
        await change(note);
        await pass(TIMER_F);
        assert.equal(transactions(), 1);
        await pass(500);
        assert.match((await answer(200)).body, new RegExp(`pidf-full.*${note}`, 's'));
        transactions();
      }
    });

    it(`on ${transport} does not hold back the NOTIFY that answers a refresh`, async () => {
      const { dialog, answer, change, pass, transactions } = await scene({ transport });
      await answer(200);
      await change('unheard');
      await pass(10_000);
      transactions();
      await dialog.refresh();
      assert.match((await answer(200)).body, /pidf-full.*unheard/s);
    });
  }

  for (const [options, tries] of [
    [{}, 4],
    [{ notifyRetries: 1 }, 2],
    [{ notifyRetries: 0 }, 1],
  ]) {
    it(`by a timeout is sent ${tries} times with ${JSON.stringify(options)}`, async () => {
      const { dialog, answer, change, pass, transactions } = await scene({ options });
      await answer(200);
      await change('unheard');
      for (let round = 0; round < 12; round++) await pass(TIMER_F);
      assert.deepEqual([transactions(), (await dialog.refresh()).status], [tries, 481]);
    });
  }

  it('because its TCP proxy is down gets through once the proxy is back', async () => {
    const port = await freePort();
    const fields = { 'Record-Route': `<sip:127.0.0.1:${port};transport=tcp;lr>` };
    const { clock, pass, logged } = await scene({ fields });
    while (logged(FAILED).length === 0) await pass(0);
    const proxy = createServer().listen(port, '127.0.0.1');
    defer(() => void proxy.close());
    await once(proxy, 'listening');
    const accepted = once(proxy, 'connection');
    await clock.tick(500);
    const peer = Peer.on((await accepted)[0]);
    defer(() => peer.close());
    assert.equal(formOf(await peer.next()), 'pidf-full 2');
    assert.equal(logged(FAILED)[0].cause, 'connection');
  });

  it('because DNS fails gets through as soon as DNS works', async () => {
    const zone = { 'A proxy.test': 'SERVFAIL', 'AAAA proxy.test': 'SERVFAIL' };
    const nameServer = await startNameServer(zone);
    defer(nameServer.close);
    const proxy = await listenForPeers(defer);
    const { clock, pass, logged } = await scene({
      options: { dnsServer: [nameServer.address] },
      fields: { 'Record-Route': `<sip:proxy.test:${proxy.port};transport=tcp;lr>` },
    });
    while (logged(FAILED).length === 0) await pass(0);
    Object.assign(zone, { 'A proxy.test': ['127.0.0.1'], 'AAAA proxy.test': [] });
    await clock.tick(500);
    assert.equal(formOf(await (await proxy.accepted).next()), 'pidf-full 2');
    assert.equal(logged(FAILED)[0].cause, 'dns');
  });

  it('in the TLS handshake gets through once the proxy has a trusted certificate', async () => {
    const [unknown, trusted] = [1, 2].map(() => certificateFor(['IP', '127.0.0.1']));
    const tlsCa = join(folder(), 'ca.pem');
    writeFileSync(tlsCa, trusted.cert);
    const proxy = await listenForPeers(defer, { tls: unknown });
    const { clock, pass, logged } = await scene({
      options: { tlsCa },
      fields: { 'Record-Route': `<sip:127.0.0.1:${proxy.port};transport=tls;lr>` },
    });
    while (logged(FAILED).length === 0) await pass(0);
    proxy.listener.setSecureContext(trusted);
    const connected = once(proxy.listener, 'secureConnection');
    await clock.tick(500);
    await connected;
    assert.equal(formOf(await proxy.peers.at(-1).next()), 'pidf-full 2');
    assert.equal(logged(FAILED)[0].cause, 'tls');
  });

  it('because its WebSocket has closed waits for the watcher to connect again', async () => {
    const { dialog, open, publisher, answer, change, logged } = await scene({ transport: 'ws' });
    await answer(200);
    await dialog.peer.close();
    await change('away');
    while (logged(FAILED).length === 0) await publisher.settle();
    dialog.peer = await open('ws');
    assert.equal((await dialog.refresh()).status, 200);
    assert.match((await dialog.notify()).body, /pidf-full.*away/s);
  });

  it('is counted by cause, as is each end of a subscription but that of a fetch', async () => {
    const { dialog, publisher, answer, pass, metrics } = await scene();
    await answer(503);
    await pass(500);
    await answer(481);
    await (await publisher.subscribe(ANN)).refresh({ Expires: 0 });
    await publisher.subscribe(ANN, { Expires: 60 });
    await pass(60_000);
    const lines = (await metrics()).match(/^presenced_(notify_\w+|subscriptions_ended)_total.*/gm);
    assert.deepEqual(lines, [
      'presenced_notify_failures_total 2',
      'presenced_notify_errors_total{cause="503"} 1',
      'presenced_notify_errors_total{cause="481"} 1',
      'presenced_subscriptions_ended_total{cause="notify-refused"} 1',
      'presenced_subscriptions_ended_total{cause="unsubscribed"} 1',
      'presenced_subscriptions_ended_total{cause="expired"} 1',
    ]);
    assert.deepEqual(dialog.unread(), []);
  });

  it('is logged ten times in ten seconds for each cause, and then summed up', async () => {
    const { open, answer, pass, logged } = await scene();
    const gone = await open('udp');
    gone.autoAnswer = 481;
    for (let count = 0; count < 25; count++) await (await gone.subscribe(ANN)).notify();
    await answer(404);
    const causes = () => logged(FAILED).map(({ cause, omitted }) => omitted ?? cause);
    assert.deepEqual(causes(), [...Array(10).fill('481'), '404']);
    await pass(10_000);
    assert.deepEqual(causes().slice(11), [15]);
  });
});
