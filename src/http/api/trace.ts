import { z } from 'zod';
import type { Timer } from '../../runtime/clock.js';
import { adviceById, exchangeOf, summarise } from './trace-view.js';
import { EVENT_STREAM_TYPE, EventStream } from './event-stream.js';
import { ApiError } from '../../admin/input.js';
import type { Router } from './router.js';
import { addDownloadRoutes, type DownloadContext } from './trace-download.js';
import { FILTER, select, WHOLE_NUMBER } from './trace-filter.js';
import { EXCHANGE, TRACE } from './trace-schemas.js';

/** The minimum milliseconds between `activity` events, however busy the server is. */
const PAUSE = 200;

export function addTraceRoutes(router: Router, context: DownloadContext): void {
  const { trace, adviser, database, clock, settings } = context;
  // No console can be open yet, so only the settings can have turned the trace on.
  const fromStart = trace.isOn || undefined;

  router.add(
    {
      id: 'listMessages',
      method: 'GET',
      path: '/trace',
      summary: 'The latest recorded SIP messages that match, oldest first',
      input: FILTER.extend({ limit: WHOLE_NUMBER.min(1).max(1000).default(200) }),
      result: TRACE,
    },
    async ({ input, reply }) => {
      const advice = await adviceById(adviser);
      const items = [];
      for await (const record of select(trace, input, { advice, reply, newestFirst: true })) {
        if (items.push(summarise(record, advice)) === input.limit) break;
      }
      const advised = advice.size || undefined;
      return { recording: trace.isOn, fromStart, advised, items: items.reverse() };
    },
  );

  addDownloadRoutes(router, context);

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
      // A console keeps asking for the message that it shows, so a dropped one must cost no review.
      const record = trace.get(input.id);
      if (!record) throw new ApiError(404, 'This message is no longer in the trace');
      return exchangeOf(trace, record, await adviceById(adviser));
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
