// A population in which everybody publishes and watches two others. Its users act in a scattered
// order, so that a server's caches get no more hits than real users would give them.
import { Login } from './digest.js';
import { percentile, User } from './load.js';
import { cpuTime, proportionalMemory } from './servers.js';

export const WATCHERS_EACH = 2;
const IN_FLIGHT = 32;

export const PHASES = {
  publish: 'first PUBLISH',
  subscribe: 'first SUBSCRIBE',
  change: 'change',
  refresh: 'refresh',
};

export function namesOf(size) {
  return Array.from({ length: size }, (_, n) => `user${n}`);
}

/** The numbers below `size`, shuffled the same way in every run (Fisher-Yates, with MINSTD). */
function scattered(size) {
  const order = Array.from({ length: size }, (_, n) => n);
  for (let last = size - 1, random = 1; last > 0; last--) {
    random = (random * 48_271) % (2 ** 31 - 1);
    const other = random % (last + 1);
    [order[last], order[other]] = [order[other], order[last]];
  }
  return order;
}

export class Population {
  /** The numbers of the users in each closed loop. No user is in two, so none overtakes itself. */
  #lanes = Array.from({ length: IN_FLIGHT }, () => []);

  /** The users are spread over `agents`. With `auth`, each logs in as itself. */
  constructor(agents, server, { size, partial = true, auth = false }) {
    if (!(size >= IN_FLIGHT)) throw new Error(`--users must be at least ${IN_FLIGHT}`);
    this.pid = server.pid;
    this.users = namesOf(size).map((name, n) => {
      const login = auth ? new Login(name) : undefined;
      return new User(agents[n % agents.length], server.port, name, partial, login);
    });
    scattered(size).forEach((n, place) => this.#lanes[place % IN_FLIGHT].push(n));
  }

  publish() {
    return this.#phase(1, Infinity, (n) => this.users[n].change());
  }

  subscribe() {
    const { users } = this;
    return this.#phase(WATCHERS_EACH, Infinity, (n, pass) =>
      users[n].addWatcher(users[(n + pass + 1) % users.length]),
    );
  }

  /** All phases in order, with the figures of each, and the server's megabytes after the last. */
  async run(seconds) {
    const { users } = this;
    return {
      publish: await this.publish(),
      subscribe: await this.subscribe(),
      change: await this.#phase(Infinity, seconds, (n) => users[n].change()),
      refresh: await this.#phase(WATCHERS_EACH, seconds, (n, pass) =>
        users[n].watchers[pass].subscribe(),
      ),
      memory: proportionalMemory(this.pid),
    };
  }

  /** Loops for `drive`, each of which changes its next user whenever it is called. */
  changeLoops() {
    return this.#lanes.map((lane) => {
      let turn = 0;
      return () => this.users[lane[turn++ % lane.length]].change();
    });
  }

  /** Takes `step(n, pass)` for every user, `passes` times over or until `seconds` are up. */
  async #phase(passes, seconds, step) {
    const times = [];
    const cpu = cpuTime([this.pid]);
    const start = performance.now();
    const deadline = start + seconds * 1000;
    const work = async (lane) => {
      let now = performance.now();
      for (let turn = 0; turn < passes * lane.length && now < deadline; turn++) {
        const began = now;
        await step(lane[turn % lane.length], Math.floor(turn / lane.length));
        now = performance.now();
        times.push(now - began);
      }
    };
    await Promise.all(this.#lanes.map(work));
    return {
      rate: (1000 * times.length) / (performance.now() - start),
      cpu: (cpuTime([this.pid]) - cpu) / times.length,
      p99: percentile(times, 0.99),
    };
  }
}
