// One server, and a bystander whose waiting shows what a workload does to everybody else.
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Agent, drive, User } from './load.js';
import { inScratch, runPresenced } from './servers.js';

/** Milliseconds between a paced bystander's requests. */
const PAUSE = 5;

/**
 * Gives `job` a server, an agent, and a bystander on a socket of its own. `beside(during)` has the
 * bystander publish without a pause while `during` runs, and resolves to how long each change took.
 */
export function withServer(job, flags) {
  return inScratch(async (folder, defer) => {
    const db = join(folder, 'presence.db');
    const scene = { db, defer, server: await runPresenced(db, flags), agent: await Agent.open() };
    const other = await Agent.open();
    defer(() => scene.server.stop());
    defer(() => [scene.agent, other].forEach((agent) => agent.close()));
    scene.bystander = new User(other, scene.server.port, 'bystander', true);
    await scene.bystander.change();
    scene.beside = (during) => drive([() => scene.bystander.change()], during);
    return job(scene);
  });
}

/**
 * Like a scene's `beside`, but with a pause after each change. The bystander is then no load of its
 * own, and a burst of quick answers cannot push the slow ones out of a percentile.
 */
export async function besidePaced(bystander, during) {
  const times = [];
  const turn = async () => {
    const start = performance.now();
    await bystander.change();
    times.push(performance.now() - start);
    await sleep(PAUSE);
  };
  await drive([turn], during);
  return times;
}
