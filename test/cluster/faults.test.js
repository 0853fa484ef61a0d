import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import pg from 'pg';
import { Random } from '../fuzz/random.js';
import { Copy, Counter } from '../support/actors.js';
import {
  ANN,
  canonical,
  diff,
  formOf,
  full,
  PARTIAL,
  setNote,
  tagOf,
} from '../support/presence.js';
import { layCable } from './cable.js';
import { eventually, useCluster } from './nodes.js';

const cseqOf = (notify) => parseInt(notify.header('CSeq'));

describe('a cluster with faults', () => {
  const { cluster, launch, postgres, defer } = useCluster();

  /** A publisher at one node and a watcher at another. */
  async function scene(publishing, watching, transport, fields) {
    const [publisher, watcher] = [await publishing.peer(), await watching.peer(transport)];
    let published = await publisher.publish(ANN, full());
    const dialog = await watcher.subscribe(ANN, { ...PARTIAL, ...fields });
    const first = await dialog.notify();
    await watcher.settle();
    async function change(note) {
      const response = await publisher.publish(ANN, diff(setNote(note)), tagOf(published));
      if (response.status === 200) published = response;
      return response;
    }
    return { publisher, watcher, dialog, first, change };
  }

  it('takes over the dialogs of a node that was killed', async () => {
    const { nodes } = await cluster(3);
    const { dialog, first, change } = await scene(nodes[0], nodes[1]);
    await nodes[1].kill();
    await change('while dead');
    const resumed = await Promise.race([dialog.notify(), sleep(15_000, undefined, { ref: false })]);
    assert.ok(resumed, 'the promise is 15 s');
    assert.match(resumed.body, /pidf-full.*while dead/s);
    assert.ok(cseqOf(resumed) > cseqOf(first));
  });

  it('hears nothing from a node that wakes on what it lost, while it keeps its own connections', async () => {
    const { nodes } = await cluster(2);
    const { watcher, dialog, change } = await scene(nodes[0], nodes[1]);
    const bound = await (await nodes[1].peer('ws')).subscribe(ANN);
    await bound.notify();
    await bound.peer.settle();
    nodes[1].child.kill('SIGSTOP');
    await change('while asleep');
    watcher.serverPort = nodes[0].port;
    assert.ok((await dialog.notify()).header('Via').includes(`:${nodes[0].port};`));
    nodes[1].child.kill('SIGCONT');
    assert.match((await bound.notify()).body, /while asleep/);
    await change('awake');
    assert.match((await bound.notify()).body, /awake/);
    await watcher.settle();
    assert.deepEqual(
      dialog.unread().map((notify) => notify.header('Via').includes(`:${nodes[0].port};`)),
      [true],
    );
  });

  it('answers 503 without the database, and then catches up by reading', async () => {
    const { db, nodes } = await cluster(1);
    const cable = await layCable(db);
    defer(cable.close);
    const cutOff = await launch(cable.url);
    const { watcher, dialog, change } = await scene(nodes[0], cutOff);
    const health = async () => (await fetch(`${cutOff.url('http')}/healthz`)).status;
    cable.isPlugged = false;
    cable.cut();
    await change('unheard');
    for (const response of [await watcher.publish(ANN, full()), await dialog.refresh()]) {
      assert.equal(response.status, 503);
      assert.match(response.header('Retry-After'), /^\d+$/);
    }
    const whileCut = await health();
    cable.isPlugged = true;
    const caughtUp = await dialog.notify();
    assert.equal(formOf(caughtUp), 'pidf-diff 2');
    assert.match(caughtUp.body, /unheard/);
    assert.deepEqual([whileCut, await health()], [503, 200]);
  });

  it('agrees with the database after a commit whose answer was lost', async () => {
    const cable = await layCable(await postgres.createDatabase());
    defer(cable.close);
    const node = await launch(cable.url);
    const { dialog, change } = await scene(node, node);
    await change('prepared');
    await dialog.notify();
    cable.loseAnswerTo = 'in doubt';
    assert.equal((await change('in doubt')).status, 503);
    assert.match((await dialog.notify()).body, /in doubt/);
    assert.equal((await change('on the old tag')).status, 412);
  });

  it('tells a watcher of its expiry although the answer to the removal was lost', async () => {
    const cable = await layCable(await postgres.createDatabase());
    defer(cable.close);
    const node = await launch(cable.url, ['--min-expires', '1']);
    const { dialog } = await scene(node, node, 'udp', { Expires: 3 });
    cable.loseAnswerTo = 'DELETE FROM subscriptions';
    await node.logged(/Lost the database/);
    cable.loseAnswerTo = undefined;
    assert.match((await dialog.notify()).header('Subscription-State'), /^terminated/);
  });

  it('fails only the request whose row somebody has locked', async () => {
    const { db, nodes } = await cluster(1);
    const { publisher, change } = await scene(nodes[0], nodes[0]);
    const holder = new pg.Client(db);
    await holder.connect();
    defer(() => holder.end());
    await holder.query('BEGIN; SELECT 1 FROM publications FOR UPDATE');
    const both = await Promise.all([
      change('blocked'),
      publisher.publish('sip:bob@example.com', full()),
    ]);
    assert.deepEqual(
      both.map(({ status }) => status),
      [503, 200],
    );
    await nodes[0].logged(/The database is busy/);
    await holder.query('ROLLBACK');
    assert.equal((await change('free')).status, 200);
  });

  it('loses nothing while nodes are killed and paused and the database restarts', async function () {
    this.timeout(240_000);
    const random = new Random(9);
    const { db, nodes } = await cluster(3);
    const ports = nodes.map(({ port }) => port);
    const patiently = (answer) => Promise.race([answer, sleep(1000)]);
    const counters = Array.from({ length: 12 }, (_, n) => new Counter(`sip:user${n}@example.com`));
    const watchers = [];
    for (const [n, { uri }] of [...counters, ...counters].entries()) {
      const [peer, copy] = [await nodes[(n + Math.floor(n / 12)) % 3].peer(), new Copy()];
      peer.autoAnswer = undefined;
      peer.onMessage = (message) => {
        if (message.status) return false;
        peer.serverPort = Number(/:(\d+);/.exec(message.header('Via'))[1]);
        peer.respond(message, copy.receive(message));
        return true;
      };
      const dialog = await peer.subscribe(uri, { ...PARTIAL, Expires: 3600 });
      watchers.push({ uri, peer, copy, dialog });
    }

    let isRunning = true;
    const publishing = counters.map(async (counter, n) => {
      const [peer, own] = [await nodes[0].peer(), new Random(n)];
      while (isRunning) {
        peer.serverPort = own.pick(ports);
        const status = await counter.step((...request) => patiently(peer.publish(...request)));
        await sleep(status === 200 ? own.below(30) : 200);
      }
    });
    const refreshing = (async (own) => {
      while (isRunning) {
        const { peer, dialog } = own.pick(watchers);
        peer.serverPort = own.pick(ports);
        assert.notEqual((await patiently(dialog.refresh()))?.status, 481);
        await sleep(300);
      }
    })(new Random(99));

    const kill = async (n, pause) => {
      await nodes[n].kill();
      await sleep(pause);
      nodes[n] = await launch(db, nodes[n].flags);
    };
    const freeze = async (n, pause) => {
      nodes[n].child.kill('SIGSTOP');
      await sleep(pause);
      nodes[n].child.kill('SIGCONT');
    };
    const crashDatabase = async (_, pause) => {
      await postgres.stop();
      await sleep(pause);
      await postgres.start();
    };
    const faults = [
      [kill, 0],
      [freeze, 11_000],
      [crashDatabase, 2000],
      [freeze, 2000],
      [kill, 11_000],
      [crashDatabase, 0],
      [kill, 500],
    ];
    const faulting = (async () => {
      for (const [fault, pause] of faults) {
        await sleep(1500 + random.below(1500));
        if (isRunning) await fault(random.below(3), pause);
      }
      await sleep(2000);
    })();
    try {
      await Promise.race([faulting, refreshing, ...publishing]);
    } finally {
      isRunning = false;
      await Promise.allSettled([faulting, refreshing, ...publishing]);
    }
    await Promise.all([refreshing, ...publishing]);

    const reader = await nodes[0].peer();
    await eventually(async () => {
      for (const { uri, copy } of watchers)
        assert.equal(copy.state, canonical((await reader.fetch(uri)).body));
    });
    for (const counter of counters) {
      counter.check(await reader.fetch(counter.uri));
      assert.ok(counter.acknowledged > 50);
    }
    assert.deepEqual(
      watchers.flatMap(({ copy }) => copy.failures),
      [],
    );
  });
});
