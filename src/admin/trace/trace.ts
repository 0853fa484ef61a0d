import { EventEmitter } from 'node:events';
import type { Compositor, Published } from '../../events/publish/compositor.js';
import { PatchError } from '../../patch/error.js';
import type { Clock } from '../../runtime/clock.js';
import type { Flow } from '../../sip/flow.js';
import type { SipMessage } from '../../sip/message/message.js';
import { Refusal, type SipResponse } from '../../sip/message/response.js';
import { addressOnWire } from '../../sip/message/uri.js';
import type { SipStack } from '../../sip/stack.js';
import type { Cause, Recorded } from './recorded.js';
import { Records } from './records.js';

interface TraceContext {
  readonly stack: SipStack;
  readonly compositor: Compositor;
  readonly clock: Clock;
}

interface TraceOptions {
  readonly maxSize: number;
  /** Records every message without a `hold`. */
  readonly fromStart: boolean;
}

const SAMPLES_PER_SECOND = 10;

/**
 * Records SIP messages. Refusals are recorded at any time, of 503s a sample, so that a console
 * opened afterwards still shows the cause. Other messages need `fromStart` or a `hold`.
 */
export class Trace extends EventEmitter<{ recorded: [] }> {
  readonly #records: Records;
  readonly #hasRoom: boolean;
  #holders = 0;
  /** The id of the first message since recording was last turned on. */
  #onSince = 1;
  /** The id of the first message since the start or the last `clear`, unless some were missed. */
  #wholeSince: number | undefined;
  #samples = { second: 0, count: 0 };
  /** The cause of the refusal that is about to be sent. */
  #cause: Cause | undefined;

  constructor(
    private readonly context: TraceContext,
    { maxSize, fromStart }: TraceOptions,
  ) {
    super();
    this.#records = new Records(maxSize);
    this.#hasRoom = maxSize > 0;
    if (!this.#hasRoom) return;
    context.stack.on('answered', (request, response, flow) => {
      if (response.status >= 300) this.#refused(request, response, flow);
    });
    if (fromStart) this.hold();
    this.clear();
  }

  get isOn(): boolean {
    return this.#holders > 0 && this.#hasRoom;
  }

  /** The id of the oldest record. The ids from there to `newestId` are consecutive. */
  get oldestId(): number {
    return this.#records.oldestId;
  }

  get newestId(): number {
    return this.#records.newestId;
  }

  /** The id from which the trace holds every message up to now. Undefined while it is off. */
  get continuousFrom(): number | undefined {
    return this.isOn ? Math.max(this.#onSince, this.oldestId) : undefined;
  }

  /** Whether the trace holds every message since the server started or the trace was cleared. */
  get isComplete(): boolean {
    return this.#wholeSince === this.oldestId;
  }

  /** Records every message until the returned function is called. */
  hold(): () => void {
    if (this.#holders++ === 0) {
      this.#onSince = this.newestId + 1;
      this.#listen('on');
    }
    return () => {
      if (--this.#holders > 0) return;
      this.#wholeSince = undefined;
      this.#listen('off');
    };
  }

  /** A copy of the record, made for this call. */
  get(id: number): Recorded | undefined {
    return this.#records.get(id);
  }

  clear(): void {
    this.#records.clear();
    this.#wholeSince = this.isOn ? this.oldestId : undefined;
  }

  #listen(verb: 'on' | 'off'): void {
    if (!this.#hasRoom) return;
    this.context.stack[verb]('received', this.#received)[verb]('sent', this.#sent);
    this.context.compositor[verb]('published', this.#published);
  }

  readonly #received = (message: SipMessage, flow: Flow): void => {
    const now = this.context.clock.now();
    message.traceId = this.#records.add(now, 'in', flow, message.head, message.body);
    this.emit('recorded');
  };

  readonly #sent = (bytes: Buffer, flow: Flow): void => {
    const id = this.#records.add(this.context.clock.now(), 'out', flow, '', bytes);
    if (this.#cause) this.#records.addCause(id, this.#cause);
    this.#cause = undefined;
    this.emit('recorded');
  };

  readonly #published = ({ request, before, after }: Published): void => {
    this.#records.addDocuments(request.message.traceId, before?.document, after?.document);
  };

  #refused(request: SipMessage, response: SipResponse, flow: Flow): void {
    if (!this.isOn) {
      // Every login begins with a challenge, so a first 401 is not worth recording.
      if (response.status === 401 && request.header('authorization') === undefined) return;
      if (response.status === 503 && !this.#takesSample()) return;
      this.context.stack.once('sent', this.#sent);
    }
    if (request.traceId === 0) this.#received(request, flow);
    if (!(response instanceof Refusal)) return;
    const { message, cause } = response;
    if (cause instanceof PatchError) {
      this.#cause = { message, code: cause.code, operation: cause.operation, line: cause.line };
      // A publication that has gone meanwhile is just not shown.
      this.#addTarget(request).catch(() => {});
    } else this.#cause = { message };
  }

  /** A flood of 503s would push every other refusal out of the trace. */
  #takesSample(): boolean {
    const second = Math.floor(this.context.clock.monotonic() / 1000);
    if (second !== this.#samples.second) this.#samples = { second, count: 0 };
    return ++this.#samples.count <= SAMPLES_PER_SECOND;
  }

  /** Adds to the request's record the document on which its patch failed. */
  async #addTarget(request: SipMessage): Promise<void> {
    const resource = addressOnWire(request.startLine.split(' ')[1] ?? '');
    const etag = request.header('sip-if-match');
    const publications = this.context.compositor.packages.get('presence');
    if (!resource || !etag || !publications) return;
    const { document } = await publications.find(resource, etag);
    this.#records.addDocuments(request.traceId, document);
  }
}
