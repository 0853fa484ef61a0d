import { z } from 'zod';
import type { Timer } from '../../runtime/clock.js';
import { exchangeOf, summarise } from './trace-view.js';
import type { ApiContext } from './context.js';
import { EVENT_STREAM_TYPE, EventStream } from './event-stream.js';
import { ApiError } from '../../admin/input.js';
import type { Router } from './router.js';
import { EXCHANGE, TRACE } from './trace-schemas.js';

const WHOLE_NUMBER = z.coerce.number().int().min(0);
/** The minimum milliseconds between `activity` events, however busy the server is. */
const PAUSE = 200;

export function addTraceRoutes(router: Router, context: ApiContext): void {
  const { trace, database, clock, settings } = context;

  router.add(
    {
      id: 'listMessages',
      method: 'GET',
      path: '/trace',
      summary: 'The latest recorded SIP messages, oldest first',
      input: z.strictObject({
        after: WHOLE_NUMBER.default(0).describe('Only messages with a higher id'),
        limit: WHOLE_NUMBER.min(1).max(1000).default(200),
      }),
      result: TRACE,
    },
    async ({ input }) => {
      const items = [];
      for (const record of trace.newest(input.after)) {
        if (items.push(summarise(record)) === input.limit) break;
      }
      return { recording: trace.isOn, items: items.reverse() };
    },
  );

  router.add(
    { id: 'clearTrace', method: 'DELETE', path: '/trace', summary: 'Forget what is recorded' },
    async () => trace.clear(),
  );

  router.add(
    {
      id: 'getExchange',
      method: 'GET',
      path: '/trace/{id}',
      summary: 'A message with its request or response, and what it changed or why it was refused',
      input: z.strictObject({ id: WHOLE_NUMBER }),
      result: EXCHANGE,
    },
    async ({ input }) => {
      const record = trace.get(input.id);
      if (!record) throw new ApiError(404, 'This message is no longer in the trace');
      return exchangeOf(trace, record);
    },
  );

  // An event has no data: the console fetches what it shows, so its cost does not grow with load.
  const readers = new Set<EventStream>();
  let pause: Timer | undefined;
  let isDue = false;
  function announce(): void {
    isDue = pause !== undefined;
    if (isDue) return;
    for (const reader of readers) reader.send('activity', {});
    pause = clock.after(PAUSE, () => {
      pause = undefined;
      if (isDue) announce();
    });
  }
  function listen(verb: 'on' | 'off'): void {
    trace[verb]('recorded', announce);
    database[verb]('committed', announce)[verb]('changed', announce);
    pause?.cancel();
    pause = undefined;
  }

  router.add(
    {
      id: 'recordTraffic',
      method: 'GET',
      path: '/trace/events',
      summary: 'Records all traffic while open; an `activity` event says that there is news',
      gives: EVENT_STREAM_TYPE,
    },
    async ({ reply }) => {
      const stopHearing = await database.hearAll();
      const stream = new EventStream(reply, clock, settings.maxQueuedBytes);
      stream.onClose(stopHearing);
      const release = trace.hold();
      if (readers.add(stream).size === 1) listen('on');
      stream.onClose(() => {
        release();
        readers.delete(stream);
        if (readers.size === 0) listen('off');
      });
    },
  );
}
