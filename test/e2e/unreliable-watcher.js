import { unique } from '../support/peer.js';

const FATES = ['ok', 'ok', 'ok', 'ok', 'lost', 'delayed', 'unanswered', 'refused'];
/** None of these ends a subscription (RFC 6665 §4.2.2). */
const REFUSALS = [[500], [503], [503, { 'Retry-After': 10 }], [408], [401], [400]];

/**
 * A watcher that refuses some NOTIFYs and goes deaf for a while, behind a network that loses and
 * delays NOTIFYs and their answers. `newCopy()` makes the state that it keeps for one dialog.
 */
export class UnreliableWatcher {
  /** By Call-ID. */
  copies = new Map();
  refusals = 0;
  #delayed = [];
  #isHealed = false;
  #isDeaf = false;

  constructor(peer, uri, fields, random, newCopy) {
    Object.assign(this, { peer, uri, fields, random, newCopy });
    peer.autoAnswer = undefined;
    peer.onMessage = (message) => {
      if (!this.copies.has(message.header('Call-ID')) || message.status) return false;
      const fate = this.#isHealed ? 'ok' : this.#isDeaf ? 'lost' : random.pick(FATES);
      if (fate === 'delayed') this.#delayed.push(message);
      else if (fate === 'refused') this.#refuse(message);
      else if (fate !== 'lost') this.#deliver(message, fate === 'ok');
      return true;
    };
  }

  get copy() {
    return this.copies.get(this.dialog.callId);
  }

  async subscribe() {
    const callId = unique();
    this.copies.set(callId, this.newCopy());
    const fields = { 'Call-ID': callId, Expires: 3600, ...this.fields };
    this.dialog = await this.peer.subscribe(this.uri, fields);
  }

  async act() {
    const { random } = this;
    if (this.#isDeaf || random.below(4) === 0) this.#isDeaf = !this.#isDeaf;
    else if (this.#delayed.length === 0) await this.#refresh();
    else this.#deliver(this.#delayed.splice(random.below(this.#delayed.length), 1)[0]);
  }

  /** From here on, every NOTIFY arrives and is taken. */
  heal() {
    this.#isHealed = true;
  }

  /**
   * Subscribes anew if the server says that the subscription is over, and tells whether it is alive.
   * The refresh is too brief to be granted, so it brings no state.
   */
  checkAlive() {
    return this.#refresh({ Expires: 1 });
  }

  async #refresh(fields) {
    const isAlive = (await this.dialog.refresh(fields)).status !== 481;
    if (!isAlive) await this.subscribe();
    return isAlive;
  }

  #refuse(notify) {
    this.refusals++;
    this.peer.respond(notify, ...this.random.pick(REFUSALS));
  }

  #deliver(notify, isAnswered = true) {
    const status = this.copies.get(notify.header('Call-ID')).receive(notify);
    if (isAnswered) this.peer.respond(notify, status);
  }
}
