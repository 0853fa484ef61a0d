// How long a bystander waits while one user makes as much work as the limits allow.
import { setTimeout as sleep } from 'node:timers/promises';
import { Refused } from './agent.js';
import { contentType, NAMESPACES, noteDiff, OPEN } from './documents.js';
import { Agent, percentile, User } from './load.js';
import { number, progress, target } from './report.js';
import { besidePaced, withServer } from './scene.js';
import { Countdown } from './user.js';

const NAME = 'heavy';
const DOCUMENT_SIZE = 120_000;
/** Milliseconds. A fair server may keep the heavy user itself waiting for long. */
const PATIENCE = 120_000;
const MARKS = />device \d+, change \d+</g;

/**
 * Half is tiny tuples, which are the most work to compose, and half is empty elements, which are
 * the most to parse. Each `variant` renames all of those, which is the most work to diff.
 */
function denseDocument(uri, id, mark, variant) {
  let tuples = '';
  for (let n = 0; tuples.length < DOCUMENT_SIZE / 2; n++) {
    tuples += `<tuple id="${id}-${n}"><status/></tuple>`;
  }
  const element = `<x:${'ab'[variant % 2]}/>`;
  const elements = element.repeat(DOCUMENT_SIZE / 2 / element.length);
  return (
    `<p:pidf-full ${NAMESPACES} xmlns:x="urn:example:dense" entity="${uri}">` +
    `<tuple id="${id}">${OPEN}${elements}<note${mark}/note></tuple>${tuples}</p:pidf-full>`
  );
}

/** One of the heavy user's publications. Its changes are a whole document and a diff by turns. */
class Device {
  /** How many of its requests got 503. */
  shed = 0;
  #changes = 0;

  /** `awaited` holds a countdown for each mark that the watcher has yet to see. */
  constructor(agent, index, awaited) {
    Object.assign(this, { index, awaited });
    this.user = Object.assign(new User(agent, undefined, NAME, true), { callId: `p-${index}` });
    // Made beforehand, or the bystander would wait for the load generator.
    this.documents = [0, 1].map((variant) =>
      denseDocument(this.user.uri, `d${index}`, '\0', variant).split('\0'),
    );
  }

  /** Resolves to false if the server refuses the document for its size. */
  async change() {
    const { user, index, awaited } = this;
    const change = this.#changes++;
    const mark = `>device ${index}, change ${change}<`;
    const body =
      change % 2
        ? noteDiff(user.uri, mark, `d${index}`)
        : this.documents[(change / 2) % 2].join(mark);
    const countdown = new Countdown(1);
    awaited.set(mark, countdown);
    if (!(await this.#publish(body))) {
      awaited.delete(mark);
      return false;
    }
    await countdown.wait(PATIENCE, user.uri);
    return true;
  }

  /** A 503 is tried again soon, whatever its Retry-After says, as a selfish user would. */
  async #publish(body) {
    const deadline = performance.now() + PATIENCE;
    for (;;) {
      try {
        await this.user.publish(`Expires: 3600\r\n${contentType(true)}`, body);
        return true;
      } catch (error) {
        const status = error instanceof Refused && error.status;
        if (status === 403 || status === 413) return false;
        if (status !== 503 || performance.now() > deadline) throw error;
        this.shed++;
        await sleep(100);
      }
    }
  }
}

/** Subscribes to the heavy user, and returns the map in which its devices await their marks. */
async function watchHeavyUser(agent, partial) {
  const awaited = new Map();
  const presentity = new User(agent, undefined, NAME, partial);
  await presentity.watch('watcher');
  agent.watchers.set(presentity.watchers[0].callId, (notify) => {
    for (const [mark] of notify.matchAll(MARKS)) {
      awaited.get(mark)?.arrive();
      awaited.delete(mark);
    }
  });
  return awaited;
}

function runOnce(partial, publications, seconds) {
  return withServer(async ({ server, bystander, defer }) => {
    const title = `a watcher of ${partial ? 'diffs' : 'whole documents'}`;
    progress(`${publications} documents of ${DOCUMENT_SIZE / 1000} kB for one address, ${title}`);
    const connect = async () => {
      const agent = await Agent.connect(server.tcpPort, { patience: PATIENCE });
      defer(() => agent.close());
      return agent;
    };
    const awaited = await watchHeavyUser(await connect(), partial);
    const agent = await connect();
    const devices = Array.from({ length: publications }, (_, n) => new Device(agent, n, awaited));
    const counts = { taken: 0, changes: 0, refusedChanges: 0 };
    const waits = await besidePaced(bystander, async () => {
      const isTaken = await Promise.all(devices.map((device) => device.change()));
      const taken = devices.filter((_, n) => isTaken[n]);
      counts.taken = taken.length;
      const deadline = performance.now() + seconds * 1000;
      const keepChanging = async (device) => {
        while (performance.now() < deadline) {
          counts[(await device.change()) ? 'changes' : 'refusedChanges']++;
        }
      };
      await Promise.all(taken.map(keepChanging));
    });
    if (counts.changes === 0) throw new Error('The server took no change of a large document');
    const shed = devices.reduce((sum, device) => sum + device.shed, 0);
    console.log(
      `       ${counts.taken} publications taken and ${publications - counts.taken} refused; ${number(counts.changes)} changes taken and ${number(counts.refusedChanges)} refused; ` +
        `${number(shed)} got 503; p99 of another user's ${number(waits.length)} requests ${number(percentile(waits, 0.99), 1)} ms`,
    );
    target(
      `slowest request of another user, ${title}`,
      percentile(waits, 1),
      'at most',
      100,
      ' ms',
    );
  });
}

export default async function fairness({ publications, seconds = 10 }) {
  for (const partial of [true, false]) await runOnce(partial, publications, seconds);
}
