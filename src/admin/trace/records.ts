import { ByteRing, type Encoding, encodingFor } from '../../runtime/byte-ring.js';
import type { Flow, Transport } from '../../sip/flow.js';
import type { Cause, Recorded } from './recorded.js';

/** The bytes that a record counts for, on top of its text. */
const OVERHEAD = 256;

/** What a record keeps on the JavaScript heap. Its texts are between positions of the ring. */
class Slot {
  time = 0;
  direction: Recorded['direction'] = 'in';
  transport: Transport = 'udp';
  address = '';
  port = 0;
  sentBy = '';
  cause: Cause | undefined = undefined;
  size = 0;
  start = 0;
  end = 0;
  /** The document before a PUBLISH lies up to `afterStart`, and the one after it from there. */
  beforeStart = 0;
  afterStart = 0;
  afterEnd = 0;
  encoding: Encoding = 'latin1';
}

/**
 * The latest recorded messages, up to `maxSize` bytes, under consecutive ids. Recording is on the
 * path of every request, so it only copies bytes into a ring and fills a slot that is used again.
 */
export class Records {
  readonly #ring = new ByteRing();
  readonly #slots: Slot[] = [];
  /** More slots than can be in use at once. */
  readonly #capacity: number;
  #size = 0;
  #oldestId = 1;
  #newestId = 0;

  constructor(private readonly maxSize: number) {
    this.#capacity = Math.floor(maxSize / OVERHEAD) + 1;
  }

  get oldestId(): number {
    return this.#oldestId;
  }

  get newestId(): number {
    return this.#newestId;
  }

  /** Records the message that consists of the Latin-1 `head` and then `rest`. Returns its id. */
  add(time: number, direction: Slot['direction'], flow: Flow, head: string, rest: Buffer): number {
    const ring = this.#ring;
    const slot = (this.#slots[this.#newestId++ % this.#capacity] ??= new Slot());
    slot.time = time;
    slot.direction = direction;
    slot.transport = flow.transport;
    slot.address = flow.address;
    slot.port = flow.port;
    slot.sentBy = flow.sentBy;
    slot.start = ring.end;
    if (head) ring.appendText(head, 'latin1');
    ring.append(rest);
    slot.end = slot.beforeStart = slot.afterStart = slot.afterEnd = ring.end;
    slot.size = 0;
    this.#charge(slot, OVERHEAD + slot.end - slot.start);
    return this.#newestId;
  }

  addCause(id: number, cause: Cause): void {
    const slot = this.#slotOf(id);
    if (!slot) return;
    slot.cause = cause;
    this.#charge(slot, Buffer.byteLength(cause.message + (cause.operation ?? '')));
  }

  addDocuments(id: number, before = '', after = ''): void {
    const [slot, ring] = [this.#slotOf(id), this.#ring];
    if (!slot) return;
    slot.encoding = encodingFor(before) === 'latin1' ? encodingFor(after) : 'utf16le';
    slot.beforeStart = ring.end;
    ring.appendText(before, slot.encoding);
    slot.afterStart = ring.end;
    ring.appendText(after, slot.encoding);
    slot.afterEnd = ring.end;
    this.#charge(slot, slot.afterEnd - slot.beforeStart);
  }

  get(id: number): Recorded | undefined {
    const [slot, ring] = [this.#slotOf(id), this.#ring];
    if (!slot) return undefined;
    const { time, direction, transport, address, port, sentBy, cause } = slot;
    const bytes = ring.text(slot.start, slot.end, 'latin1');
    const before = ring.text(slot.beforeStart, slot.afterStart, slot.encoding) || undefined;
    const after = ring.text(slot.afterStart, slot.afterEnd, slot.encoding) || undefined;
    return { id, time, direction, transport, address, port, sentBy, bytes, cause, before, after };
  }

  clear(): void {
    this.#trim(0);
  }

  #slotOf(id: number): Slot | undefined {
    if (id < this.#oldestId || id > this.#newestId) return undefined;
    return this.#slots[(id - 1) % this.#capacity];
  }

  #charge(slot: Slot, bytes: number): void {
    slot.size += bytes;
    this.#size += bytes;
    if (this.#size > this.maxSize) this.#trim(this.maxSize);
  }

  #trim(maxSize: number): void {
    let oldest = this.#slotOf(this.#oldestId);
    while (oldest && this.#size > maxSize) {
      this.#size -= oldest.size;
      oldest.cause = undefined;
      oldest = this.#slotOf(++this.#oldestId);
    }
    this.#ring.forgetBefore(oldest?.start ?? this.#ring.end);
  }
}
