// An open loop has to outrun the server on a machine that they share. So this sender has a template
// for each user, makes no promise for a request, and never retransmits.
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { Missing, Refused } from './agent.js';
import { field, keptField, LOOPBACK, openUdp, statusOf } from './channels.js';
import { contentType, noteDiff } from './documents.js';

/** Node reads at most this many datagrams in a turn, so sending more would starve the reading. */
const BURST = 32;
/** The digits of a request's number, which are fixed so that Content-Length is too. */
const DIGITS = 9;

/** How requests of one kind fared. */
export class Tally {
  sent = 0;
  /** The milliseconds that each 200 took. */
  times = [];
  /** The seconds in the Retry-After of each 503; NaN for one without. */
  retryAfters = [];
  /** The status of each other answer. */
  others = [];

  refused(response) {
    const status = statusOf(response);
    if (status === 503) this.retryAfters.push(parseInt(field(response, 'Retry-After')));
    else this.others.push(status);
  }
}

/** Changes the notes of users who have published, one after another and round again. */
export class Flood {
  #channel;
  #port;
  #templates;
  #etags;
  #next = 10 ** (DIGITS - 1);
  /** Called with the number and text of each response. */
  #onResponse;

  static async open(port, users) {
    return new Flood(await openUdp(), port, users);
  }

  constructor(channel, port, users) {
    this.#channel = channel;
    this.#port = port;
    this.localPort = channel.socket.address().port;
    this.#etags = users.map(({ etag }) => etag);
    this.#templates = users.map((user) => templateOf(user, this.localPort));
    channel.listen((response) => {
      const number = parseInt(field(response, 'CSeq'));
      if (response.startsWith('SIP/2.0 200')) {
        this.#etags[number % users.length] = keptField(response, 'SIP-ETag');
      }
      this.#onResponse?.(number, response);
    });
  }

  /** Keeps `width` requests in flight for `seconds`, and resolves to the 200s per second. */
  async closedLoop(width, seconds, patience) {
    const start = performance.now();
    let [inFlight, accepted] = [width, 0];
    let timer;
    await new Promise((resolve, reject) => {
      const missed = () => reject(new Missing(`${inFlight} requests got no answer`));
      timer = setTimeout(missed, seconds * 1000 + patience);
      this.#onResponse = (_, response) => {
        if (!response.startsWith('SIP/2.0 200')) return reject(new Refused(response));
        accepted++;
        if (performance.now() - start < seconds * 1000) this.#send();
        else if (--inFlight === 0) resolve();
      };
      for (let sent = 0; sent < width; sent++) this.#send();
    }).finally(() => {
      clearTimeout(timer);
      this.#onResponse = undefined;
    });
    return (1000 * accepted) / (performance.now() - start);
  }

  /** Offers `rate` a second, whatever comes back. An answer counts within `patience` ms. */
  async openLoop(rate, seconds, patience) {
    const tally = new Tally();
    const first = this.#next;
    const sentAt = new Float64Array(Math.ceil(rate * seconds));
    this.#onResponse = (number, response) => {
      const time = performance.now() - sentAt[number - first];
      if (!(time <= patience)) return;
      sentAt[number - first] = NaN;
      if (response.startsWith('SIP/2.0 200')) tally.times.push(time);
      else tally.refused(response);
    };
    const start = performance.now();
    for (let now = start; now - start < seconds * 1000; now = performance.now()) {
      const due = Math.floor((rate * (now - start)) / 1000);
      for (let burst = 0; burst < BURST && tally.sent < due; burst++) {
        sentAt[tally.sent++] = now;
        this.#send();
      }
      await (tally.sent < due ? nextTurn() : sleep(1));
    }
    await sleep(patience);
    this.#onResponse = undefined;
    return tally;
  }

  close() {
    this.#channel.close();
  }

  #send() {
    const number = this.#next++;
    const user = number % this.#templates.length;
    const [toBranch, toCSeq, toEtag, toMark, rest] = this.#templates[user];
    const text = `${toBranch}${number}${toCSeq}${number}${toEtag}${this.#etags[user]}${toMark}${number}${rest}`;
    this.#channel.send(text, this.#port);
  }
}

/** The text of a user's PUBLISH, cut where the branch, CSeq, entity tag and note go. */
function templateOf({ uri, callId }, localPort) {
  const body = noteDiff(uri, '>\0<');
  return (
    `PUBLISH ${uri} SIP/2.0\r\nVia: SIP/2.0/UDP ${LOOPBACK}:${localPort};branch=z9hG4bK\0;rport\r\n` +
    `CSeq: \0 PUBLISH\r\nSIP-If-Match: \0\r\nMax-Forwards: 70\r\nFrom: <${uri}>;tag=t${callId}\r\n` +
    `To: <${uri}>\r\nCall-ID: ${callId}\r\nEvent: presence\r\nExpires: 3600\r\n${contentType(true)}` +
    `Content-Length: ${body.length - 1 + DIGITS}\r\n\r\n${body}`
  ).split('\0');
}
