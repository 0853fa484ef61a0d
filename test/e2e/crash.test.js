import assert from 'node:assert/strict';
import { join } from 'node:path';
import { Random } from '../fuzz/random.js';
import { Counter } from '../support/actors.js';
import { Peer } from '../support/peer.js';
import { spawnServer } from '../support/process.js';
import { useServers } from '../support/server.js';

const KILLS = 20;

describe('kill -9 under load', () => {
  const { folder, defer } = useServers();

  it(`loses no acknowledged change in ${KILLS} kills`, async function () {
    this.timeout(180_000);
    const random = new Random(9);
    const db = join(folder(), 'presence.db');
    const counters = Array.from({ length: 24 }, (_, n) => new Counter(`sip:user${n}@example.com`));
    for (let kills = 0; kills <= KILLS; kills++) {
      const server = await spawnServer(['--db', db, '--http', 'off']);
      defer(() => server.kill());
      const peer = await Peer.open(server.url('tcp'));
      for (const counter of counters) counter.check(await peer.fetch(counter.uri));
      if (kills === KILLS) break;
      const gone = peer.closed.then(() => undefined);
      const publish = (...request) => Promise.race([peer.publish(...request), gone]);
      let left = 60 + random.below(400);
      const load = counters.map(async (counter) => {
        while (await counter.step(publish)) if (--left === 0) server.child.kill('SIGKILL');
      });
      await Promise.all([...load, server.exited]);
    }
    for (const { acknowledged } of counters) assert.ok(acknowledged > KILLS);
  });
});
