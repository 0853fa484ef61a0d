// A SIP server that does only what a test tells it to, on a real socket.
import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import net from 'node:net';
import tls from 'node:tls';
import { WebSocketServer } from 'ws';

/** Things that happen, to be awaited in order. */
export class Queue {
  items = [];
  #takers = [];

  push = (item) => {
    if (this.#takers.length > 0) this.#takers.shift()(item);
    else this.items.push(item);
  };

  next() {
    if (this.items.length > 0) return Promise.resolve(this.items.shift());
    return new Promise((resolve) => this.#takers.push(resolve));
  }
}

export class Peer {
  requests = new Queue();
  responses = new Queue();
  pings = new Queue();
  answersPings = true;
  /** Answers OPTIONS as a server that takes diffs. Without it, OPTIONS waits among `requests`. */
  onOptions = (request) => request.reply(200, { Accept: 'application/pidf-diff+xml' });
  #sockets = new Set();
  #server;

  static async start(scheme = 'tcp', certificate = {}) {
    const peer = new Peer();
    await peer.#listen(scheme, certificate);
    return peer;
  }

  async #listen(scheme, certificate) {
    const isWebSocket = scheme.startsWith('ws');
    const module = { tcp: net, tls, ws: http, wss: https }[scheme];
    const server = (this.#server = module.createServer(certificate));
    server.on('connection', (socket) => this.#sockets.add(socket.on('error', () => {})));
    if (isWebSocket) {
      new WebSocketServer({ server, path: '/ws' }).on('connection', (socket) => {
        this.write = (bytes) => socket.send(bytes);
        socket.on('message', (message) => this.#take(message));
      });
    } else {
      server.on(scheme === 'tls' ? 'secureConnection' : 'connection', (socket) => {
        let rest = Buffer.alloc(0);
        this.clientPort = socket.remotePort;
        this.write = (bytes) => socket.write(bytes);
        socket.on('error', () => {});
        socket.on('data', (chunk) => (rest = this.#take(Buffer.concat([rest, chunk]))));
      });
    }
    await once(server.listen(0, '127.0.0.1'), 'listening');
    this.url = `${scheme}://127.0.0.1:${server.address().port}${isWebSocket ? '/ws' : ''}`;
  }

  /** Handles the whole messages at the start of `bytes`, and returns the rest. */
  #take(bytes) {
    const end = bytes.indexOf('\r\n\r\n');
    if (end < 0) return bytes;
    if (end === 0) {
      if (this.answersPings) this.write('\r\n');
      this.pings.push(true);
      return this.#take(bytes.subarray(4));
    }
    const [start, ...lines] = bytes.toString('utf8', 0, end).split('\r\n');
    const all = (name) =>
      lines
        .filter((line) => line.toLowerCase().startsWith(`${name.toLowerCase()}:`))
        .map((line) => line.slice(name.length + 1).trim());
    const header = (name) => all(name)[0];
    const length = end + 4 + Number(header('Content-Length'));
    if (bytes.length < length) return bytes;
    const message = { all, header, body: bytes.toString('utf8', end + 4, length) };
    const [first, second] = start.split(' ');
    if (first === 'SIP/2.0') {
      this.onResponse?.(message);
      this.responses.push(Number(second));
    } else {
      const take = (first === 'OPTIONS' && this.onOptions) || this.requests.push;
      take(new Request(this, { ...message, method: first, uri: second }));
    }
    return this.#take(bytes.subarray(length));
  }

  send(start, headers, body = '') {
    const lines = Object.entries({ ...headers, 'Content-Length': Buffer.byteLength(body) }).flatMap(
      ([name, values]) => [values ?? []].flat().map((value) => `${name}: ${value}\r\n`),
    );
    this.write(
      Buffer.concat([Buffer.from(`${start}\r\n${lines.join('')}\r\n`), Buffer.from(body)]),
    );
  }

  /** Answers the next request, and returns it. */
  async answer(status, headers) {
    const request = await this.requests.next();
    request.reply(status, headers);
    return request;
  }

  hangUp() {
    for (const socket of this.#sockets) socket.destroy();
  }

  async stop() {
    this.hangUp();
    if (this.#server.listening) await once(this.#server.close(), 'close');
  }
}

class Request {
  #peer;
  #cseq = 0;
  #branch = 0;

  constructor(peer, message) {
    this.#peer = peer;
    Object.assign(this, message);
  }

  get #to() {
    return this.header('To').includes(';tag=')
      ? this.header('To')
      : `${this.header('To')};tag=peer`;
  }

  reply(status, headers = {}) {
    const echoed = ['Via', 'From', 'Call-ID', 'CSeq'].map((name) => [name, this.header(name)]);
    this.#peer.send(`SIP/2.0 ${status} ${status < 300 ? 'OK' : 'No'}`, {
      ...Object.fromEntries(echoed),
      To: this.#to,
      ...headers,
    });
  }

  /** Sends a NOTIFY in the dialog of this SUBSCRIBE, and resolves to the status of the answer. */
  notify(body = '', headers = {}) {
    const target = /<(.*)>/.exec(this.header('Contact'))[1];
    const branch = `z9hG4bK${this.header('Call-ID')}.${++this.#branch}`;
    this.#peer.send(
      `NOTIFY ${target} SIP/2.0`,
      {
        Via: `SIP/2.0/TCP 127.0.0.1;branch=${branch}`,
        From: this.#to,
        To: this.header('From'),
        'Call-ID': this.header('Call-ID'),
        CSeq: `${++this.#cseq} NOTIFY`,
        Contact: '<sip:notifier@127.0.0.1;transport=tcp>',
        Event: this.header('Event'),
        'Subscription-State': 'active;expires=600',
        'Content-Type': body === '' ? undefined : 'application/pidf-diff+xml',
        ...headers,
      },
      body,
    );
    return this.#peer.responses.next();
  }
}
