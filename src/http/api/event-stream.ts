import type { OutgoingHttpHeaders, ServerResponse } from 'node:http';
import type { FastifyReply } from 'fastify';
import { type Clock, repeat } from '../../runtime/clock.js';

export const EVENT_STREAM_TYPE = 'text/event-stream';
/** Milliseconds between keep-alives: short enough that a proxy does not close a quiet stream. */
const KEEP_ALIVE = 20_000;

/** Server-sent events to one reader, who is cut off once `maxQueuedBytes` lie unread. */
export class EventStream {
  readonly #response: ServerResponse;
  /** One listener runs them all, since Node warns of a leak at the eleventh listener. */
  readonly #undos: (() => void)[] = [];

  constructor(
    reply: FastifyReply,
    clock: Clock,
    private readonly maxQueuedBytes: number,
  ) {
    this.#response = reply.hijack().raw;
    this.#response.writeHead(200, {
      ...(reply.getHeaders() as OutgoingHttpHeaders),
      'content-type': EVENT_STREAM_TYPE,
      // Keeps nginx from holding events back.
      'x-accel-buffering': 'no',
    });
    this.#response.once('close', () => this.#undos.forEach((undo) => undo()));
    this.#write('retry: 1000\n\n');
    const keepAlive = repeat(clock, KEEP_ALIVE, () => this.#write(':\n\n'));
    this.onClose(() => keepAlive.cancel());
  }

  get isOpen(): boolean {
    return !this.#response.destroyed;
  }

  /** JSON escapes line ends, so no text in `data` can inject another event. */
  send(event: string, data: object): void {
    this.#write(`event: ${event}\ndata: ${JSON.stringify(data)}\n\n`);
  }

  onClose(undo: () => void): void {
    if (this.isOpen) this.#undos.push(undo);
    else undo();
  }

  close(): void {
    this.#response.destroy();
  }

  #write(text: string): void {
    if (this.#response.writableLength > this.maxQueuedBytes) this.close();
    else if (this.isOpen) this.#response.write(text);
  }
}
