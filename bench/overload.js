// What a server does when it is offered twice the PUBLISHes that it can take.
import { setTimeout as sleep } from 'node:timers/promises';
import { Missing, Refused } from './agent.js';
import { Flood, Tally } from './flood.js';
import { Agent, forEach, percentile, populate, User } from './load.js';
import { number, printTable, progress, target } from './report.js';
import { withServer } from './scene.js';
import { droppedDatagrams, memoryOf } from './servers.js';

/** Requests in flight while capacity is measured: enough to keep the server's commits full. */
const WIDTH = 128;
/** Milliseconds after which a request counts as unanswered. Nothing is retransmitted. */
const PATIENCE = 3000;
/** Of each kind. */
const REFRESHES_PER_SECOND = 50;

/** Users with one watcher, on a socket of their own, and enough that each refreshes only once. */
async function addRefreshers({ server, defer }, seconds) {
  const agent = await Agent.open({ retransmits: false, patience: PATIENCE });
  defer(() => agent.close());
  const users = [];
  await forEach(Math.ceil(REFRESHES_PER_SECOND * seconds), 8, async (n) => {
    users[n] = new User(agent, server.port, `refresher${n}`, true);
    await users[n].change();
    await users[n].watch(`friend${n}`);
  });
  return users;
}

/** Has each user take `step` at its own time, whatever became of the steps before. */
async function trickle(users, step) {
  const tally = new Tally();
  const attempt = async (user, n) => {
    await sleep((1000 * n) / REFRESHES_PER_SECOND);
    const start = performance.now();
    tally.sent++;
    try {
      await step(user);
      tally.times.push(performance.now() - start);
    } catch (error) {
      if (error instanceof Refused) tally.refused(error.response);
      else if (!(error instanceof Missing)) throw error;
    }
  };
  await Promise.all(users.map(attempt));
  return tally;
}

async function sampleMemory(pid, seconds) {
  const samples = [memoryOf(pid).now];
  while (samples.length <= seconds) {
    await sleep(1000);
    samples.push(memoryOf(pid).now);
  }
  return samples;
}

/**
 * The flood goes round so many users that each has its new entity tag before its next turn. The
 * warm-up fills the 32 s of completed transactions, so that memory has stopped growing.
 */
export default function overload({ users = 50_000, seconds = 10, warmUp = 30 }) {
  return withServer(async (scene) => {
    const { server, agent } = scene;
    if (!(users >= 2 * WIDTH)) throw new Error(`--users must be at least ${2 * WIDTH}`);
    progress(`publishing ${number(users)} users`);
    const crowd = await populate(agent, [server.port], { users, watchersEach: 0, width: 32 });
    const refreshers = await addRefreshers(scene, seconds);
    const flood = await Flood.open(server.port, crowd);
    scene.defer(() => flood.close());

    progress(`measuring capacity after a warm-up of ${warmUp} s`);
    await flood.closedLoop(WIDTH, warmUp, PATIENCE);
    const capacity = await flood.closedLoop(WIDTH, seconds / 2, PATIENCE);
    progress(`offering ${number(2 * capacity)} a second for ${seconds} s`);
    const [changes, publishes, subscribes, memory] = await Promise.all([
      flood.openLoop(2 * capacity, seconds, PATIENCE),
      trickle(refreshers, (user) => user.publish('Expires: 3600\r\n')),
      trickle(refreshers, (user) => user.watchers[0].subscribe()),
      sampleMemory(server.pid, seconds),
    ]);

    const offered = changes.sent / seconds;
    console.log(
      `       per second: capacity ${number(capacity)}, offered ${number(offered)}, accepted ${number(changes.times.length / seconds)}`,
    );
    printTallies({
      'PUBLISH with a diff': changes,
      'PUBLISH that refreshes': publishes,
      'SUBSCRIBE that refreshes, with its NOTIFY': subscribes,
    });
    const [atServer, atSender] = [server.port, flood.localPort].map(droppedDatagrams);
    if (changes.others.length > 0) {
      const statuses = [...new Set(changes.others)].join(', ');
      console.log(
        `       other answers: ${statuses} (412 if answers lag a whole round of --users)`,
      );
    }
    console.log(`       Retry-After: ${spreadOf(changes.retryAfters)}`);
    console.log(
      `       datagrams that the kernel dropped: ${number(atServer)} for the server, ${number(atSender)} for the sender`,
    );
    console.log(`       resident MB by second: ${memory.join(', ')}`);

    const accepted = ({ times, sent }) => (100 * times.length) / sent;
    const answered = accepted(changes) + (100 * changes.retryAfters.length) / changes.sent;
    target('offered against capacity', offered / capacity, 'at least', 1.9, '×', 2);
    target('answered with 200 or 503', answered, 'at least', 90, '%', 1);
    target('median time of a 200', percentile(changes.times, 0.5) ?? NaN, 'at most', 250, ' ms');
    const refreshed = Math.min(accepted(publishes), accepted(subscribes));
    target('refreshes accepted', refreshed, 'at least', 90, '%', 1);
    target('growth of memory', 100 * (Math.max(...memory) / memory[0] - 1), 'at most', 10, '%');
  });
}

function printTallies(tallies) {
  printTable([
    ['', 'sent', '200', '503', 'other', 'no answer', 'median ms of a 200', 'p99 ms'],
    ...Object.entries(tallies).map(([name, { sent, times, retryAfters, others }]) => {
      const unanswered = sent - times.length - retryAfters.length - others.length;
      const counts = [times.length, retryAfters.length, others.length, unanswered];
      return [
        name,
        number(sent),
        ...counts.map((count) => `${number((100 * count) / sent, 1)}%`),
        ...[0.5, 0.99].map((share) => (times.length ? number(percentile(times, share), 1) : '')),
      ];
    }),
  ]);
}

function spreadOf(retryAfters) {
  if (retryAfters.length === 0) return 'no 503';
  const given = retryAfters.filter(Number.isInteger);
  const quartiles = [0, 0.25, 0.5, 0.75, 1].map((share) => percentile(given, share));
  const lacking = number(retryAfters.length - given.length);
  return `${new Set(given).size} values, with quartiles ${quartiles.join(', ')} s; ${lacking} lack it`;
}
