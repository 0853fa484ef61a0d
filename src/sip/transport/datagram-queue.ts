import type { Clock } from '../../runtime/clock.js';
import { FairQueue } from '../../runtime/fair-queue.js';
import type { ThrottledLog } from '../../runtime/throttled-log.js';
import type { Flow } from '../flow.js';
import type { SipMessage } from '../message/message.js';
import { overloaded } from '../message/response.js';
import { networkOf } from '../per-source.js';
import type { Frame } from './framing.js';
import { OverloadDetector } from './overload.js';

interface Waiting {
  readonly frame: Frame;
  readonly flow: Flow;
  readonly arrivedAt: number;
}

/** Node reads at most this many datagrams from a socket in one turn of the event loop. */
const READ_PER_TURN = 32;
/** A turn serves few requests, so that the database commits them while the next are parsed. */
const SERVED_PER_TURN = 12;
/** The quota while the socket holds more datagrams, which the system drops unless they are read. */
const SERVED_WHILE_READING = 2;
/** A queue of `MAX_BYTES` means overload at once. Each request counts as `MIN_BYTES` at least. */
const [MAX_BYTES, MIN_BYTES] = [8 << 20, 2048];
/** Refreshes overtake new work once this many requests wait. Until then the order is kept. */
const BACKLOG = 64;
/** A source of refreshes is served this many times as often as a source of new work. */
const REFRESH_WEIGHT = 4;

/**
 * UDP has no flow control, and the system drops in silence what a busy server does not read. So
 * datagrams are read first and wait here. Responses go first, then refreshes, then new work, with
 * the source addresses in rotation. Under overload, a request that is or would be late gets 503.
 */
export class DatagramQueue {
  /** Responses, and requests that are refused on arrival. */
  #atOnce: Waiting[] = [];
  readonly #detector = new OverloadDetector();
  readonly #refreshes = new FairQueue<Waiting>();
  readonly #newWork = new FairQueue<Waiting>();
  #bytes = 0;
  #readThisTurn = 0;
  #isScheduled = false;

  constructor(
    private readonly clock: Clock,
    private readonly log: ThrottledLog,
    private readonly receive: (frame: Frame, flow: Flow) => void,
  ) {}

  /** `frame` is undefined for a keep-alive. */
  add(frame: Frame | undefined, flow: Flow): void {
    this.#readThisTurn++;
    this.#schedule();
    if (!frame) return;
    const { message } = frame;
    if (message.isResponse) return void this.#atOnce.push({ frame, flow, arrivedAt: 0 });
    const now = this.clock.monotonic();
    const source = networkOf(flow.address);
    if (this.#bytes === 0) this.#detector.refilled(now);
    if (this.#bytes > MAX_BYTES) this.#detector.overflowed(now);
    const isOverloaded = this.#detector.isOverloaded(now);
    const overtakes = (isOverloaded || this.#newWork.size >= BACKLOG) && isRefresh(message);
    const queue = overtakes ? this.#refreshes : this.#newWork;
    // Each source has an equal share of the queue, so a flooding source is refused first.
    if (isOverloaded && (queue.sizeOf(source) + 1) * queue.keyCount > this.#detector.room) {
      this.#detector.overflowed(now);
      return void this.#atOnce.push({ frame: this.#refused(frame, flow), flow, arrivedAt: now });
    }
    queue.add(source, { frame, flow, arrivedAt: now });
    this.#bytes += bytesOf(message);
  }

  #schedule(): void {
    if (!this.#isScheduled) setImmediate(this.#turn);
    this.#isScheduled = true;
  }

  /** Serves messages in batches, so that the code of each step stays in the processor's cache. */
  readonly #turn = (): void => {
    const quota = this.#readThisTurn < READ_PER_TURN ? SERVED_PER_TURN : SERVED_WHILE_READING;
    const atOnce = this.#atOnce;
    this.#atOnce = [];
    this.#readThisTurn = 0;
    this.#isScheduled = false;
    for (const { frame, flow } of atOnce) if (flow.isOpen) this.receive(frame, flow);
    let served = this.#serve(this.#refreshes, this.#placesForRefreshes(quota));
    served += this.#serve(this.#newWork, quota - served);
    this.#serve(this.#refreshes, quota - served);
    if (this.#bytes > 0) this.#schedule();
    else this.#detector.emptied(this.clock.monotonic());
  };

  /** Anybody can make a request look like a refresh, so refreshes get a share and not all. */
  #placesForRefreshes(quota: number): number {
    const weight = REFRESH_WEIGHT * this.#refreshes.keyCount;
    const share = weight && weight / (weight + this.#newWork.keyCount);
    return Math.max(1, Math.floor(quota * share));
  }

  /** Returns how many requests were served. Refusals are cheap, and have a quota of their own. */
  #serve(queue: FairQueue<Waiting>, quota: number): number {
    const now = this.clock.monotonic();
    let [served, refused] = [0, 0];
    while (served < quota && refused < 2 * READ_PER_TURN) {
      const { frame, flow, arrivedAt = now } = queue.shift() ?? {};
      if (!frame || !flow) break;
      const isAdmitted = this.#detector.admits(arrivedAt, now);
      this.#bytes -= bytesOf(frame.message);
      if (isAdmitted) served++;
      else refused++;
      if (flow.isOpen) this.receive(isAdmitted ? frame : this.#refused(frame, flow), flow);
    }
    return served;
  }

  #refused({ message }: Frame, { address: source }: Flow): Frame {
    this.log.write('warn', 'Refused a request', 'overload', { source });
    return { message, refusal: overloaded() };
  }
}

function bytesOf({ head, body }: SipMessage): number {
  return Math.max(head.length + body.length, MIN_BYTES);
}

/** A request that keeps state alive. If it is refused, the client may have to begin again. */
function isRefresh(message: SipMessage): boolean {
  const { startLine, body } = message;
  if (startLine.startsWith('SUBSCRIBE ')) return /;\s*tag\s*=/i.test(message.header('to') ?? '');
  return (
    startLine.startsWith('PUBLISH ') &&
    body.length === 0 &&
    message.header('sip-if-match') !== undefined
  );
}
