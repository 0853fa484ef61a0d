// The load generator. It shares the machine with the server, so it does as little as it can.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { HighChurnMap } from '../dist/runtime/high-churn-map.js';
import { cpuTime } from './servers.js';

const PIDF = 'urn:ietf:params:xml:ns:pidf';
const NAMESPACES = `xmlns="${PIDF}" xmlns:p="${PIDF}-diff"`;
const COPIED = /^(?:Via|From|To|Call-ID|CSeq): .*\r\n/gm;
/** After this long without an answer the benchmark fails. */
const PATIENCE = 20_000;

function field(message, name) {
  const start = message.indexOf(`\n${name}: `) + name.length + 3;
  return message.slice(start, message.indexOf('\r', start));
}

/** A UDP socket that any number of publishers and watchers share. */
export class Agent {
  counts = { notifies: 0, notifyBytes: 0 };
  /** By Call-ID. */
  watchers = new Map();
  #pending = new HighChurnMap();
  #sequence = 0;

  static async open() {
    const lookup = (address, _, done) => done(null, address, 4);
    const socket = createSocket({ type: 'udp4', recvBufferSize: 4 << 20, lookup });
    const listening = once(socket, 'listening');
    socket.bind(0, '127.0.0.1');
    await listening;
    return new Agent(socket);
  }

  constructor(socket) {
    this.socket = socket.on('message', (bytes, from) =>
      this.#receive(bytes.latin1Slice(), from.port),
    );
    this.address = `127.0.0.1:${socket.address().port}`;
    this.timer = setInterval(() => this.#retransmit(), 250);
  }

  /** Resolves to the text of the 200, and rejects on anything else. */
  request(port, method, { uri, from, to = `<${uri}>`, callId }, fields, body = '') {
    const sequence = ++this.#sequence;
    const text =
      `${method} ${uri} SIP/2.0\r\nVia: SIP/2.0/UDP ${this.address};branch=z9hG4bK${sequence};rport\r\n` +
      `Max-Forwards: 70\r\nFrom: <${from}>;tag=t${callId}\r\nTo: ${to}\r\nCall-ID: ${callId}\r\n` +
      `CSeq: ${sequence} ${method}\r\nEvent: presence\r\n${fields}Content-Length: ${body.length}\r\n\r\n${body}`;
    this.#send(text, port);
    return new Promise((resolve, reject) => {
      this.#pending.set(sequence, { text, port, resolve, reject, sentAt: performance.now() });
    });
  }

  close() {
    clearInterval(this.timer);
    this.socket.close();
  }

  #send(text, port) {
    this.socket.send(text, port, '127.0.0.1');
  }

  #receive(message, port) {
    if (message.startsWith('NOTIFY')) {
      const copied = message
        .slice(0, message.indexOf('\r\n\r\n') + 2)
        .match(COPIED)
        .join('');
      this.#send(`SIP/2.0 200 OK\r\n${copied}Content-Length: 0\r\n\r\n`, port);
      this.counts.notifies++;
      this.counts.notifyBytes += message.length;
      this.watchers.get(field(message, 'Call-ID'))?.(message);
    } else if (!message.startsWith('SIP/2.0 1')) {
      const sequence = parseInt(field(message, 'CSeq'));
      const request = this.#pending.get(sequence);
      this.#pending.delete(sequence);
      if (message.startsWith('SIP/2.0 20')) request?.resolve(message);
      else request?.reject(new Error(`The server refused a request:\n${message}`));
    }
  }

  #retransmit() {
    for (const sequence of this.#pending.keys()) {
      const { text, port, sentAt, reject } = this.#pending.get(sequence);
      const age = performance.now() - sentAt;
      if (age < 500) break;
      if (age > PATIENCE) reject(new Error('The server does not answer'));
      this.#send(text, port);
    }
  }
}

/** A user with a document of 1.5 kB, whose watchers have to see each change before the next. */
export class User {
  watchers = [];
  #etag;
  #changes = 0;
  #unseen = 0;
  #onSeen;

  /** `partial` says whether diffs travel in both directions, or whole documents. */
  constructor(agent, port, name, partial) {
    Object.assign(this, { agent, port, name, partial });
    this.uri = this.from = `sip:${name}@example.com`;
    this.callId = `p-${name}`;
  }

  get #mark() {
    return `>change ${this.#changes}<`;
  }

  /** Resolves when the 200 and every watcher's NOTIFY with this change have arrived. */
  async change(expires = 3600) {
    this.#changes++;
    const seen = this.#expect(this.watchers.length);
    const type = this.partial ? 'pidf-diff' : 'pidf';
    const body = this.partial && this.#etag ? this.#diff() : this.#document();
    await this.#publish(`Expires: ${expires}\r\nContent-Type: application/${type}+xml\r\n`, body);
    await seen;
  }

  async watch(name, port = this.port) {
    const { agent, uri, partial } = this;
    const watcher = {
      uri,
      from: `sip:${name}@example.com`,
      callId: `w-${this.name}-${this.watchers.length}`,
      port,
    };
    let last;
    agent.watchers.set(watcher.callId, (notify) => {
      watcher.notified?.();
      if (last === this.#changes || !notify.includes(this.#mark)) return;
      if (last !== undefined && --this.#unseen === 0) this.#onSeen();
      last = this.#changes;
    });
    this.watchers.push(watcher);
    const accept = `application/pidf+xml${partial ? ';q=0.3, application/pidf-diff+xml' : ''}`;
    watcher.fields = `Contact: <sip:${name}@${agent.address}>\r\nAccept: ${accept}\r\n`;
    watcher.to = field(await this.#subscribe(watcher, 3600), 'To');
  }

  /** Ends its subscriptions and its publication. */
  async leave() {
    for (const watcher of this.watchers.splice(0)) {
      await this.#subscribe(watcher, 0);
      this.agent.watchers.delete(watcher.callId);
    }
    await this.#publish('Expires: 0\r\n');
  }

  async #subscribe(watcher, expires) {
    const notified = new Promise((resolve) => (watcher.notified = resolve));
    const fields = `${watcher.fields}Expires: ${expires}\r\n`;
    const response = await this.agent.request(watcher.port, 'SUBSCRIBE', watcher, fields);
    await notified;
    watcher.notified = undefined;
    return response;
  }

  async #publish(fields, body) {
    const condition = this.#etag ? `SIP-If-Match: ${this.#etag}\r\n` : '';
    const response = await this.agent.request(this.port, 'PUBLISH', this, condition + fields, body);
    // Copied, or it would keep the whole response in memory.
    this.#etag = ` ${field(response, 'SIP-ETag')}`.slice(1);
  }

  #expect(count) {
    this.#unseen = count;
    if (count === 0) return undefined;
    return new Promise((resolve, reject) => {
      const missed = () =>
        reject(new Error(`${this.#unseen} watchers of ${this.uri} missed a change`));
      const timer = setTimeout(missed, PATIENCE);
      this.#onSeen = () => resolve(clearTimeout(timer));
    });
  }

  #diff() {
    return `<p:pidf-diff ${NAMESPACES} entity="${this.uri}"><p:replace sel="*/tuple[@id='chat']/note/text()"${this.#mark}/p:replace></p:pidf-diff>`;
  }

  #document() {
    const root = this.partial ? 'p:pidf-full' : 'presence';
    const open = '<status><basic>open</basic></status>';
    const devices = ['office', 'phone', 'laptop'].map(
      (id) =>
        `<tuple id="${id}">${open}<c:servcaps><c:audio>true</c:audio><c:text>false</c:text><c:video>true</c:video></c:servcaps>` +
        `<contact priority="0.5">${this.uri};gr=${id}</contact><timestamp>2030-01-01T09:00:00Z</timestamp></tuple>`,
    );
    return (
      `<?xml version="1.0" encoding="UTF-8"?>\n<${root} ${NAMESPACES} xmlns:dm="${PIDF}:data-model" xmlns:r="${PIDF}:rpid" xmlns:c="${PIDF}:caps" entity="${this.uri}">` +
      `${devices.join('')}<tuple id="chat">${open}<note${this.#mark}/note></tuple>` +
      `<dm:person id="self"><r:activities><r:working/></r:activities><r:mood><r:happy/></r:mood><r:sphere><r:work/></r:sphere></dm:person></${root}>`
    );
  }
}

/** Runs `job(index)` for each index below `count`, `width` at a time. */
export async function forEach(count, width, job) {
  let next = 0;
  const work = async () => {
    while (next < count) await job(next++);
  };
  await Promise.all(Array.from({ length: width }, work));
}

/** Users who have published once, each with `watchersEach` watchers, spread over `ports`. */
export async function populate(agent, ports, { users, watchersEach, partial = true, width = 1 }) {
  const all = [];
  await forEach(users, width, async (n) => {
    const user = (all[n] = new User(agent, ports[n % ports.length], `user${n}`, partial));
    await user.change();
    for (let w = 0; w < watchersEach; w++) await user.watch(`w${n}.${w}`);
  });
  return all;
}

/** Repeats each of `loops` while `during` runs, and resolves to how long each turn took. */
export async function drive(loops, during) {
  const times = [];
  let isRunning = true;
  const running = Promise.all(
    loops.map(async (turn) => {
      while (isRunning) {
        const start = performance.now();
        await turn();
        times.push(performance.now() - start);
      }
    }),
  );
  await Promise.race([during(times), running]).finally(() => (isRunning = false));
  await running;
  return times;
}

export function percentile(values, share) {
  return Float64Array.from(values).sort()[
    Math.min(values.length - 1, Math.floor(values.length * share))
  ];
}

/** Drives `loops` through a warm-up, then measures for `seconds`. `pids` are charged for the CPU. */
export async function measure(loops, pids, seconds, warmUp = 4) {
  let result;
  await drive(loops, async (times) => {
    const read = () => ({
      cpu: cpuTime(pids),
      changes: times.length,
      at: performance.now(),
    });
    await sleep(warmUp * 1000);
    const before = read();
    await sleep(seconds * 1000);
    const after = read();
    const grown = (name) => after[name] - before[name];
    result = {
      rate: (1000 * grown('changes')) / grown('at'),
      cpu: grown('cpu') / grown('changes'),
    };
  });
  return result;
}
