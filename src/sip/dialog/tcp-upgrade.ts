// A request that is too large for a safe datagram goes over TCP if it can (RFC 3261 §18.1.1).
import { LRUCache } from 'lru-cache';
import type { Clock } from '../../runtime/clock.js';
import type { Flow } from '../flow.js';
import type { SipStack } from '../stack.js';
import type { OutgoingRequest } from '../transaction/client.js';
import type { Outcome } from '../transaction/outcome.js';

export const MAX_SAFE_DATAGRAM = 1300;
/** The largest UDP payload over IPv4. */
const MAX_DATAGRAM = 65_507;
/** A NAT drops a TCP SYN silently, and the request should still leave over UDP within a second. */
const CONNECT_TIMEOUT = 750;
/** A port that accepts a connection and is silent for this long may not be the SIP peer at all. */
const SILENCE_TIMEOUT = 2000;
const RETRY_TCP_AFTER = 600_000;
/** The statuses with which a peer may reject the second copy of a request (RFC 3261 §12.2.2). */
const DUPLICATE_STATUSES = new Set([400, 482, 491, 500]);

/** Sends large requests to UDP peers over TCP, and falls back to UDP. */
export class TcpUpgrade {
  /** The UDP peers that TCP failed to reach, each with the time at which to try TCP again. */
  readonly #udpOnly = new LRUCache<string, number>({ max: 50_000 });

  constructor(
    private readonly stack: SipStack,
    private readonly clock: Clock,
  ) {}

  /** `prepareOn` builds the same request as `datagram` for a connection, with a new branch. */
  async send(
    datagram: OutgoingRequest,
    prepareOn: (connection: Flow) => OutgoingRequest,
  ): Promise<Outcome> {
    const { address, port, localAddress } = datagram.flow;
    const peer = `${address} ${port}`;
    const isUdpOnly = (this.#udpOnly.get(peer) ?? -Infinity) > this.clock.monotonic();
    if (!isUdpOnly || datagram.bytes.length > MAX_DATAGRAM) {
      const target = { transport: 'tcp', address, port, name: address, localAddress } as const;
      const connection = await this.stack.transports.connect(target, CONNECT_TIMEOUT);
      if (!('kind' in connection)) return this.#sendOverTcp(peer, prepareOn(connection), datagram);
      this.#preferUdp(peer);
    }
    const outcome = await this.stack.clientTransactions.start(datagram);
    // The path may drop fragments, so the retry gives TCP another chance.
    if (outcome.kind === 'timeout' || outcome.kind === 'unreachable') this.#udpOnly.delete(peer);
    return outcome;
  }

  /** If TCP stays silent or closes, a UDP copy follows. Both transactions then run side by side. */
  async #sendOverTcp(
    peer: string,
    request: OutgoingRequest,
    datagram: OutgoingRequest,
  ): Promise<Outcome> {
    const { clientTransactions } = this.stack;
    let isAnsweredOverTcp = false;
    const overTcp = clientTransactions.start(request).then((outcome) => {
      isAnsweredOverTcp = outcome.kind === 'response';
      // Even a late response shows that the peer takes SIP over TCP.
      if (isAnsweredOverTcp) this.#udpOnly.delete(peer);
      return outcome;
    });
    await this.#waitAtMost(SILENCE_TIMEOUT, overTcp);
    if (isAnsweredOverTcp || clientTransactions.isProceeding(request.branch)) return overTcp;

    let isDecided = false;
    const isWanted = () => !isDecided && datagram.isWanted();
    const overUdp = clientTransactions.start({ ...datagram, isWanted }).then((outcome) => {
      // Only an answer over UDP alone counts against TCP. With none, the watcher may just be gone.
      if (outcome.kind === 'response' && !isAnsweredOverTcp) this.#preferUdp(peer);
      return outcome;
    });
    const outcome = await firstConclusive(overUdp, overTcp);
    isDecided = true;
    return outcome;
  }

  #preferUdp(peer: string): void {
    this.#udpOnly.set(peer, this.clock.monotonic() + RETRY_TCP_AFTER);
  }

  #waitAtMost(milliseconds: number, pending: Promise<Outcome>): Promise<void> {
    return new Promise((resolve) => {
      const timer = this.clock.after(milliseconds, resolve);
      void pending.then(() => {
        timer.cancel();
        resolve();
      });
    });
  }
}

/** The outcome of two copies of a request. An error for one copy may only mean that it came second. */
async function firstConclusive(udp: Promise<Outcome>, tcp: Promise<Outcome>): Promise<Outcome> {
  const first = await Promise.race([udp, tcp]);
  if (isConclusive(first)) return first;
  const both = await Promise.all([udp, tcp]);
  return both.find(isConclusive) ?? both.find(({ kind }) => kind === 'response') ?? both[0];
}

function isConclusive(outcome: Outcome): boolean {
  if (outcome.kind === 'abandoned') return true;
  return outcome.kind === 'response' && !DUPLICATE_STATUSES.has(outcome.status);
}
