import assert from 'node:assert/strict';
import { join } from 'node:path';
import { Random } from '../fuzz/random.js';
import { call, DIALOG, info, PBX, read } from '../packages/dialog/calls.js';
import { ANN, tagOf } from '../support/presence.js';
import { useServers } from '../support/server.js';
import { runHistory } from './history.js';
import { UnreliableWatcher } from './unreliable-watcher.js';

const STATES = ['trying', 'early', 'confirmed', 'terminated'];
const isLive = (dialog) => !dialog.endsWith('terminated');

/** Publishes one call after another as Kamailio does, in as many publications as chance has it. */
class Kamailio {
  calls = 0;
  #progress = STATES.length - 1;
  #tag;
  #forgottenTags = [];

  constructor(name, random) {
    Object.assign(this, { name, random });
  }

  get truth() {
    return `${this.name}${this.calls} ${STATES[this.#progress]}`;
  }

  async act(peer) {
    const { random } = this;
    const kind = random.below(6);
    if (kind === 0 && this.#forgottenTags.length > 0) return this.#refreshForgotten(peer);
    if (kind === 1 && this.calls > 1) {
      // A report that was held up: of a call that is over, or of an earlier state of this one.
      const number = this.#progress > 0 ? this.calls - random.below(2) : this.calls - 1;
      return this.#forgottenTags.push(await this.#report(peer, number, 'trying'));
    }
    const isNewCall = !isLive(this.truth);
    if (isNewCall) [this.calls, this.#progress] = [this.calls + 1, 0];
    else this.#progress += 1 + random.below(STATES.length - 1 - this.#progress);
    const isAnotherPublication = isNewCall || random.below(3) === 0;
    if (isAnotherPublication && !isNewCall) this.#forgottenTags.push(this.#tag);
    const tag = isAnotherPublication ? {} : this.#tag;
    this.#tag = await this.#report(peer, this.calls, STATES[this.#progress], tag);
  }

  async #report(peer, number, state, tag) {
    const fields = { ...PBX, ...tag, Expires: isLive(state) ? 43_201 : 11 };
    const response = await peer.publish(ANN, info(call(this.name + number, state)), fields);
    assert.equal(response.status, 200, response.header('Warning'));
    return tagOf(response);
  }

  async #refreshForgotten(peer) {
    const response = await peer.publish(ANN, '', { ...DIALOG, ...this.#forgottenTags.shift() });
    // A publication without a live call may have made room for another.
    if (response.status === 200) this.#forgottenTags.push(tagOf(response));
    else assert.equal(response.status, 412);
  }
}

/** Publishes one dialog without a call-id, and forgets its publication whenever it restarts. */
class Asterisk {
  truth = '201 terminated';
  #tag;

  constructor(random) {
    this.random = random;
  }

  async act(peer) {
    const state = this.random.pick(STATES.slice(1));
    const send = (tag) =>
      peer.publish(ANN, info(call('201', state, '')), { ...PBX, ...tag, Expires: 3600 });
    let response = await send(this.random.below(4) === 0 ? {} : this.#tag);
    if (response.status === 412) response = await send({});
    assert.equal(response.status, 200, response.header('Warning'));
    [this.#tag, this.truth] = [tagOf(response), `201 ${state}`];
  }
}

/** What one BLF key shows. */
class Lamp {
  live;
  failures = [];
  #cseq = 0;
  #version = -1;

  receive(notify) {
    const cseq = parseInt(notify.header('CSeq'));
    if (cseq <= this.#cseq) return cseq === this.#cseq ? 200 : 500;
    const [version, ...dialogs] = read(notify);
    if (version <= this.#version || dialogs.length === 0) this.failures.push(notify.body);
    [this.#cseq, this.#version, this.live] = [cseq, version, dialogs.filter(isLive)];
    return 200;
  }
}

describe('a random history of calls', () => {
  const { start, folder } = useServers();

  for (const seed of [1, 2, 3, 4, 5, 6]) {
    it(`leaves old and new watchers with the calls that are going on (seed ${seed})`, async () => {
      const random = new Random(seed);
      const server = await start({ db: join(folder(), 'presence.db') });
      const peer = await server.peer();
      const proxies = ['a', 'b'].map((name) => new Kamailio(name, random));
      const publishers = [...proxies, new Asterisk(random)];
      const watchers = [];
      for (let n = 0; n < 6; n++) {
        const [own, dice] = [await server.peer(), new Random(seed * 100 + n)];
        watchers.push(new UnreliableWatcher(own, ANN, DIALOG, dice, () => new Lamp()));
      }
      await runHistory({ server, peer, random, publishers, watchers });

      const truth = new Set(publishers.map((each) => each.truth).filter(isLive));
      const newcomer = new Lamp();
      newcomer.receive(await peer.fetch(ANN, DIALOG));
      for (const lamp of [newcomer, ...watchers.map(({ copy }) => copy)]) {
        assert.deepEqual(new Set(lamp.live), truth);
      }
      const lamps = watchers.flatMap(({ copies }) => [...copies.values()]);
      assert.deepEqual(
        lamps.flatMap(({ failures }) => failures),
        [],
      );
      assert.ok(proxies.every(({ calls }) => calls > 2));
    });
  }
});
