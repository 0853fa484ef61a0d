// The SIP side of the load generator. It shares the machine with the server, so it does little.
import { HighChurnMap } from '../dist/runtime/high-churn-map.js';
import { field, LOOPBACK, openTcp, openUdp, statusOf } from './channels.js';

const COPIED = /^(?:Via|From|To|Call-ID|CSeq): .*\r\n/gm;
/** T1 of RFC 3261, in milliseconds. */
const T1 = 500;

/** The server answered, but not with success. */
export class Refused extends Error {
  constructor(response) {
    super(`The server refused a request:\n${response}`);
    this.status = statusOf(response);
    this.response = response;
  }
}

/** An answer or a NOTIFY did not come in time. */
export class Missing extends Error {}

/** A UDP socket or TCP connection that any number of publishers and watchers share. */
export class Agent {
  counts = { notifies: 0, notifyBytes: 0 };
  /** What to call with each NOTIFY, by Call-ID. */
  watchers = new Map();
  #channel;
  #retransmits;
  #pending = new HighChurnMap();
  #sequence = 0;

  static async open(options) {
    return new Agent(await openUdp(), { retransmits: true, ...options });
  }

  static async connect(port, options) {
    return new Agent(await openTcp(port), { retransmits: false, ...options });
  }

  /** `patience` is how many milliseconds an answer or a NOTIFY may take. */
  constructor(channel, { retransmits, patience = 20_000 }) {
    this.#channel = channel;
    this.#retransmits = retransmits;
    this.patience = patience;
    this.address = `${LOOPBACK}:${channel.socket.address().port}`;
    /** The part of a Contact after the user. */
    this.contact = this.address + (channel.transport === 'TCP' ? ';transport=tcp' : '');
    this.timer = setInterval(() => this.#chaseOverdue(), T1 / 2);
    channel.listen((message, port) => this.#receive(message, port));
  }

  /** Resolves to the text of the 200, and rejects on anything else. */
  request(port, method, dialog, fields, body = '') {
    const send = (authorization) =>
      this.#transact(port, method, dialog, authorization + fields, body);
    return dialog.login ? dialog.login.authorize(method, dialog.uri, send) : send('');
  }

  close() {
    clearInterval(this.timer);
    this.#channel.close();
  }

  #transact(port, method, { uri, from, to = `<${uri}>`, callId }, fields, body) {
    const sequence = ++this.#sequence;
    const text =
      `${method} ${uri} SIP/2.0\r\nVia: SIP/2.0/${this.#channel.transport} ${this.address};branch=z9hG4bK${sequence};rport\r\n` +
      `Max-Forwards: 70\r\nFrom: <${from}>;tag=t${callId}\r\nTo: ${to}\r\nCall-ID: ${callId}\r\n` +
      `CSeq: ${sequence} ${method}\r\nEvent: presence\r\n${fields}Content-Length: ${body.length}\r\n\r\n${body}`;
    this.#channel.send(text, port);
    return new Promise((resolve, reject) => {
      this.#pending.set(sequence, { text, port, resolve, reject, sentAt: performance.now() });
    });
  }

  #receive(message, port) {
    if (message.startsWith('NOTIFY')) {
      const copied = message
        .slice(0, message.indexOf('\r\n\r\n') + 2)
        .match(COPIED)
        .join('');
      this.#channel.send(`SIP/2.0 200 OK\r\n${copied}Content-Length: 0\r\n\r\n`, port);
      this.counts.notifies++;
      this.counts.notifyBytes += message.length;
      this.watchers.get(field(message, 'Call-ID'))?.(message);
    } else if (!message.startsWith('SIP/2.0 1')) {
      const sequence = parseInt(field(message, 'CSeq'));
      const request = this.#pending.get(sequence);
      this.#pending.delete(sequence);
      if (message.startsWith('SIP/2.0 20')) request?.resolve(message);
      else request?.reject(new Refused(message));
    }
  }

  #chaseOverdue() {
    for (const sequence of Array.from(this.#pending.keys())) {
      const { text, port, sentAt, reject } = this.#pending.get(sequence);
      const age = performance.now() - sentAt;
      if (age > this.patience) {
        this.#pending.delete(sequence);
        reject(new Missing('The server does not answer'));
      } else if (age >= T1 && this.#retransmits) this.#channel.send(text, port);
    }
  }
}
