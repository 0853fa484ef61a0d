// Publishers and watchers. A step is done when its 200 and every NOTIFY that it causes are in.
import { Missing } from './agent.js';
import { keptField, LOOPBACK } from './channels.js';
import { contentType, noteDiff, wholeDocument } from './documents.js';

const ACCEPT_WHOLE = 'Accept: application/pidf+xml\r\n';
const ACCEPT_DIFFS = 'Accept: application/pidf+xml;q=0.3, application/pidf-diff+xml\r\n';

/** The NOTIFYs that a step still waits for. */
export class Countdown {
  #onZero;

  constructor(left) {
    this.left = left;
  }

  arrive() {
    if (--this.left === 0) this.#onZero?.();
  }

  /** Rejects after `patience` milliseconds. `subject` is whose NOTIFYs these are. */
  wait(patience, subject) {
    if (this.left === 0) return undefined;
    return new Promise((resolve, reject) => {
      const missed = () => reject(new Missing(`${this.left} NOTIFYs about ${subject} are missing`));
      const timer = setTimeout(missed, patience);
      this.#onZero = () => resolve(clearTimeout(timer));
    });
  }
}

/** One subscription to a `User`. */
class Watcher {
  to;
  #countdown;
  #mark;

  constructor(presentity, port, { name, agent, login }) {
    Object.assign(this, { presentity, port, name, agent, login, uri: presentity.uri });
    this.from = `sip:${name}@example.com`;
    this.callId = `w-${presentity.name}-${presentity.watchers.length}`;
    agent.watchers.set(this.callId, (notify) => this.#receive(notify));
  }

  /** The next NOTIFY that holds `mark` counts, and a retransmission of it does not. */
  expect(mark, countdown) {
    this.#mark = mark;
    this.#countdown = countdown;
  }

  /** Begins, refreshes or, with 0, ends the subscription. */
  async subscribe(expires = 3600) {
    const { agent, presentity, port } = this;
    const countdown = new Countdown(1);
    this.expect(expires > 0 ? presentity.mark : 'terminated', countdown);
    const accept = presentity.partial ? ACCEPT_DIFFS : ACCEPT_WHOLE;
    const fields = `Contact: <sip:${this.name}@${agent.contact}>\r\n${accept}Expires: ${expires}\r\n`;
    const response = await agent.request(port, 'SUBSCRIBE', this, fields);
    if (!this.to) {
      this.to = keptField(response, 'To');
      // Within a dialog, the Request-URI is the server's Contact (RFC 3261 §12.2.1.1).
      this.uri = `sip:${LOOPBACK}:${port}`;
    }
    await countdown.wait(agent.patience, presentity.uri);
  }

  #receive(notify) {
    if (!this.#countdown || !notify.includes(this.#mark)) return;
    this.#countdown.arrive();
    this.#countdown = undefined;
  }
}

/** A user with a document of 1.5 kB, whose watchers have to see each change before the next. */
export class User {
  watchers = [];
  /** What a NOTIFY holds if it has the latest change. */
  mark = '';
  etag;
  #changes = 0;

  /** `partial` says whether diffs travel in both directions, or whole documents. */
  constructor(agent, port, name, partial, login) {
    Object.assign(this, { agent, port, name, partial, login });
    this.uri = this.from = `sip:${name}@example.com`;
    this.callId = `p-${name}`;
  }

  /** Resolves when the 200 and every watcher's NOTIFY with this change have arrived. */
  async change(expires = 3600) {
    const { uri, partial, watchers } = this;
    const mark = (this.mark = `>change ${++this.#changes}<`);
    const countdown = new Countdown(watchers.length);
    for (const watcher of watchers) watcher.expect(mark, countdown);
    const body = partial && this.etag ? noteDiff(uri, mark) : wholeDocument(uri, mark, partial);
    await this.publish(`Expires: ${expires}\r\n${contentType(partial)}`, body);
    await countdown.wait(this.agent.patience, uri);
  }

  /** Subscribes `name` to this user, through this user's agent. */
  watch(name, port = this.port) {
    return this.addWatcher({ name, agent: this.agent }, port);
  }

  /** Subscribes another `User` to this one, through the other's agent and login. */
  addWatcher(subscriber, port = this.port) {
    const watcher = new Watcher(this, port, subscriber);
    this.watchers.push(watcher);
    return watcher.subscribe();
  }

  /** Ends its subscriptions and its publication. */
  async leave() {
    for (const watcher of this.watchers.splice(0)) {
      await watcher.subscribe(0);
      watcher.agent.watchers.delete(watcher.callId);
    }
    await this.publish('Expires: 0\r\n');
  }

  /** Sends a PUBLISH under the current entity tag. Without a body it is a refresh. */
  async publish(fields, body) {
    const condition = this.etag ? `SIP-If-Match: ${this.etag}\r\n` : '';
    const response = await this.agent.request(this.port, 'PUBLISH', this, condition + fields, body);
    this.etag = keptField(response, 'SIP-ETag');
  }
}
