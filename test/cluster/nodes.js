import { setTimeout as sleep } from 'node:timers/promises';
import { Peer } from '../support/peer.js';
import { usePostgres } from '../support/postgres.js';
import { spawnServer } from '../support/process.js';
import { useServers } from '../support/server.js';

/** Call in a `describe`: `cluster(count, flags)` runs that many processes on a new database. */
export function useCluster() {
  const postgres = usePostgres();
  const servers = useServers();

  async function launch(db, flags = []) {
    const node = await spawnServer(['--db', db, ...flags]);
    servers.defer(() => node.kill());
    node.peer = async (transport = 'udp') => {
      const peer = await Peer.open(node.url(transport));
      servers.defer(() => peer.close());
      return peer;
    };
    node.port = Number(new URL(node.url('udp')).port);
    return node;
  }

  async function cluster(count, flags) {
    const db = await postgres.createDatabase();
    return { db, nodes: await Promise.all(Array.from({ length: count }, () => launch(db, flags))) };
  }

  return { ...servers, postgres, launch, cluster };
}

/** Leases run on the database's clock, so these tests have to wait in real time. */
export async function eventually(check, seconds = 30) {
  for (const deadline = Date.now() + seconds * 1000; ; await sleep(100)) {
    try {
      return await check();
    } catch (error) {
      if (Date.now() > deadline) throw error;
    }
  }
}
