import assert from 'node:assert/strict';

const STEPS = 150;

/**
 * Lets publishers and unreliable watchers act at random while time passes and the server restarts.
 * Then it heals the watchers, and waits out the longest timeout and back-off.
 */
export async function runHistory({ server, peer, random, publishers, watchers }) {
  const { clock } = server;
  const pass = async (milliseconds) => {
    clock.jump(milliseconds);
    await peer.settle();
  };
  for (const watcher of watchers) await watcher.subscribe();
  const actions = [
    ...Array(12).fill(() => random.pick(publishers).act(peer, clock.now())),
    ...Array(4).fill(() => random.pick(watchers).act()),
    ...Array(4).fill(() => pass(random.pick([600, 600, 4000, 25_000]))),
    () => server.restart(() => clock.jump(random.pick([0, 70_000]))),
  ];
  for (let step = 0; step < STEPS; step++) await random.pick(actions)();

  for (const watcher of watchers) watcher.heal();
  for (let round = 0; round < 17; round++) await pass(4000);
  const alive = await Promise.all(watchers.map((watcher) => watcher.checkAlive()));
  await pass(1000);
  await pass(0);
  // A server that gave up on every watcher would leave each with the true state, too.
  assert.ok(alive.filter(Boolean).length > watchers.length / 2);
  assert.ok(watchers.some(({ refusals }) => refusals > 0));
}
