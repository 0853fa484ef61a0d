// Measures servers in short turns, so that a machine whose speed drifts treats all alike.
import { percentile } from './load.js';
import { cpuTime } from './servers.js';

/** Seconds. */
const TURN = 0.5;

/**
 * Gives each server `seconds` in all, and resolves to the figures of each. `play(seconds)` resolves
 * to the times of its changes. A server is charged for its CPU between its turns too.
 */
export async function takeTurns(entrants, seconds) {
  const tallies = entrants.map(({ pid, counts }) => ({
    before: { ...counts, cpu: cpuTime([pid]) },
    times: [],
    elapsed: 0,
  }));
  for (let played = 0; played < seconds; played += TURN) {
    for (const [index, { play }] of entrants.entries()) {
      const [tally, start] = [tallies[index], performance.now()];
      const times = await play(TURN);
      tally.elapsed += performance.now() - start;
      tally.times = tally.times.concat(times);
    }
  }
  return entrants.map(({ pid, counts }, index) => {
    const { before, times, elapsed } = tallies[index];
    return {
      rate: (1000 * times.length) / elapsed,
      cpu: (cpuTime([pid]) - before.cpu) / times.length,
      p99: percentile(times, 0.99),
      notifyBytes: (counts.notifyBytes - before.notifyBytes) / (counts.notifies - before.notifies),
    };
  });
}
