import { EventEmitter } from 'node:events';
import type { Compositor, Published } from '../../events/publish/compositor.js';
import { PatchError } from '../../patch/error.js';
import type { Clock } from '../../runtime/clock.js';
import type { Flow } from '../../sip/flow.js';
import type { SipMessage } from '../../sip/message/message.js';
import { Refusal, type SipResponse } from '../../sip/message/response.js';
import type { SipStack } from '../../sip/stack.js';
import { addressOnWire } from '../../sip/message/uri.js';
import type { Cause, Recorded } from './recorded.js';

interface TraceContext {
  readonly stack: SipStack;
  readonly compositor: Compositor;
  readonly clock: Clock;
}

/** The bytes that a record counts for, on top of its text. */
const OVERHEAD = 256;
const SAMPLES_PER_SECOND = 10;

/**
 * The latest SIP messages, up to `maxSize` bytes. Refusals are recorded at any time, of 503s a
 * sample, so that a console opened afterwards still shows the cause. Other messages need a `hold`.
 */
export class Trace extends EventEmitter<{ recorded: [] }> {
  /** Keyed by id. Ids are consecutive. */
  readonly #records = new Map<number, Recorded>();
  readonly #requests = new WeakMap<SipMessage, Recorded>();
  #oldest = 1;
  #newest = 0;
  #size = 0;
  #holders = 0;
  #isWhole = true;
  #samples = { second: 0, count: 0 };
  /** The cause of the refusal that is about to be sent. */
  #cause: Cause | undefined;

  constructor(
    private readonly context: TraceContext,
    private readonly maxSize: number,
  ) {
    super();
    if (maxSize === 0) return;
    context.stack.on('answered', (request, response, flow) => {
      if (response.status >= 300) this.#refused(request, response, flow);
    });
  }

  get isOn(): boolean {
    return this.#holders > 0 && this.maxSize > 0;
  }

  /** Records every message until the returned function is called. */
  hold(): () => void {
    if (this.#holders++ === 0) this.#listen('on');
    return () => {
      if (--this.#holders === 0) this.#listen('off');
    };
  }

  /** The id of the oldest record. The ids from there to `newestId` are consecutive. */
  get oldestId(): number {
    return this.#oldest;
  }

  get newestId(): number {
    return this.#newest;
  }

  /** Whether the trace holds every message since the server started or the trace was cleared. */
  get isComplete(): boolean {
    return this.isOn && this.#isWhole;
  }

  get(id: number): Recorded | undefined {
    return this.#records.get(id);
  }

  /** The records with an id above `after`, newest first. */
  *newest(after: number): Iterable<Recorded> {
    for (let id = this.#newest; id > after; id--) {
      const record = this.get(id);
      if (!record) return;
      yield record;
    }
  }

  clear(): void {
    this.#trim(0);
    this.#isWhole = true;
  }

  #listen(verb: 'on' | 'off'): void {
    if (this.maxSize === 0) return;
    this.context.stack[verb]('received', this.#received)[verb]('sent', this.#sent);
    this.context.compositor[verb]('published', this.#published);
  }

  readonly #received = (message: SipMessage, flow: Flow): void => {
    const record = this.#add('in', message.head + message.body.toString('latin1'), flow);
    this.#requests.set(message, record);
  };

  readonly #sent = (bytes: Buffer, flow: Flow): void => {
    const record = this.#add('out', bytes.toString('latin1'), flow);
    const cause = (record.cause = this.#cause);
    this.#cause = undefined;
    if (cause) this.#charge(record, cause.message, cause.operation);
  };

  readonly #published = ({ request, before, after }: Published): void => {
    const record = this.#requests.get(request.message);
    if (!record) return;
    [record.before, record.after] = [before?.document, after?.document];
    this.#charge(record, record.before, record.after);
  };

  #refused(request: SipMessage, response: SipResponse, flow: Flow): void {
    if (!this.isOn) {
      // Every login begins with a challenge, so a first 401 is not worth recording.
      if (response.status === 401 && request.header('authorization') === undefined) return;
      if (response.status === 503 && !this.#takesSample()) return;
      this.context.stack.once('sent', this.#sent);
    }
    if (!this.#requests.has(request)) this.#received(request, flow);
    if (!(response instanceof Refusal)) return;
    const { message, cause } = response;
    if (cause instanceof PatchError) {
      this.#cause = { message, code: cause.code, operation: cause.operation, line: cause.line };
      // A publication that has gone meanwhile is just not shown.
      this.#addTarget(request).catch(() => {});
    } else this.#cause = { message };
  }

  /** Recording a flood of 503s would double their cost, and push out every other refusal. */
  #takesSample(): boolean {
    const second = Math.floor(this.context.clock.monotonic() / 1000);
    if (second !== this.#samples.second) this.#samples = { second, count: 0 };
    return ++this.#samples.count <= SAMPLES_PER_SECOND;
  }

  /** Adds to the request's record the document on which its patch failed. */
  async #addTarget(request: SipMessage): Promise<void> {
    const record = this.#requests.get(request);
    const resource = addressOnWire(request.startLine.split(' ')[1] ?? '');
    const etag = request.header('sip-if-match');
    const publications = this.context.compositor.packages.get('presence');
    if (!record || !resource || !etag || !publications) return;
    record.before = (await publications.find(resource, etag)).document;
    this.#charge(record, record.before);
  }

  #add(direction: 'in' | 'out', bytes: string, flow: Flow): Recorded {
    const { transport, address, port, sentBy } = flow;
    const [id, time] = [++this.#newest, this.context.clock.now()];
    const size = OVERHEAD + bytes.length;
    const record = { id, time, direction, transport, address, port, sentBy, bytes, size };
    this.#records.set(id, record);
    this.#size += size;
    this.#trim(this.maxSize);
    this.emit('recorded');
    return record;
  }

  #charge(record: Recorded, ...texts: (string | undefined)[]): void {
    if (record.id < this.#oldest) return;
    const size = texts.reduce((sum, text) => sum + Buffer.byteLength(text ?? ''), 0);
    record.size += size;
    this.#size += size;
    this.#trim(this.maxSize);
  }

  #trim(maxSize: number): void {
    while (this.#size > maxSize) {
      this.#size -= this.get(this.#oldest)?.size ?? 0;
      this.#isWhole = false;
      this.#records.delete(this.#oldest++);
    }
  }
}
