import { z } from 'zod';
import { ADDRESS } from '../../admin/input.js';
import { messageOf } from '../../runtime/log.js';
import type { ApiContext } from './context.js';
import { EVENT_STREAM_TYPE, EventStream } from './event-stream.js';
import type { Router } from './router.js';
import { TOPIC_NAMES, type TopicName, topicsOf } from './topics.js';

/** A reader is cut off once more than this many changed addresses wait to be sent in one event. */
const MAX_BACKLOG = 100_000;
const PER_TURN = 32;

const TOPIC = z.enum(TOPIC_NAMES);
const CHOICE = z.strictObject({
  uri: z
    .union([ADDRESS.transform((uri) => [uri]), z.array(ADDRESS).max(200)], {
      error: 'must be up to 200 addresses such as sip:alice@example.com',
    })
    .optional()
    .describe('Repeatable: only these addresses, beginning with their present state'),
  event: z
    .union([TOPIC.transform((name) => [name]), z.array(TOPIC)], {
      error: `must be one of ${TOPIC_NAMES.join(', ')}; repeat the parameter for several`,
    })
    .optional()
    .describe('Repeatable: what to tell of; `presence` by default'),
});

export function addEventRoutes(router: Router, context: ApiContext): void {
  const { database, clock, log, settings } = context;
  const topics = topicsOf(context);

  function cutOff(stream: EventStream, cause: string): void {
    if (stream.isOpen) log.warn('Closed an event stream', { cause });
    stream.close();
  }

  // Without `uri`, nothing says which addresses changed while the node was not listening.
  const closedOnResync = new Set<EventStream>();
  database.on('resync', () => {
    for (const stream of closedOnResync) cutOff(stream, 'Changes may have been missed');
  });

  /** Coalesces the changes of each address. Closes the stream rather than skip a change. */
  function createSender(stream: EventStream, name: TopicName): (uri: string) => void {
    const due = new Set<string>();
    let isSending = false;
    async function sendDue(): Promise<void> {
      while (due.size > 0 && stream.isOpen) {
        await new Promise(setImmediate);
        const turn = [];
        for (const uri of due) if (turn.push(uri) === PER_TURN) break;
        for (const uri of turn) due.delete(uri);
        const states = await Promise.all(turn.map((uri) => topics[name].read(uri)));
        for (const state of states) stream.send(name, state);
      }
      isSending = false;
    }
    return (uri) => {
      if (due.add(uri).size > MAX_BACKLOG) return cutOff(stream, 'Too many changes are waiting');
      if (isSending) return;
      isSending = true;
      sendDue().catch((error: unknown) => cutOff(stream, messageOf(error)));
    };
  }

  function follow(stream: EventStream, name: TopicName, only?: ReadonlySet<string>): void {
    const changed = createSender(stream, name);
    const observer = (uri: string): void => {
      if (!only || only.has(uri)) changed(uri);
    };
    stream.onClose(topics[name].observe(observer));
    for (const uri of only ?? []) {
      stream.onClose(topics[name].watch(uri, () => changed(uri)));
      changed(uri);
    }
  }

  router.add(
    {
      id: 'streamPresence',
      method: 'GET',
      path: '/events',
      summary:
        'An event for each change: `presence`, `dialog` and `message-summary` with the JSON of ' +
        'getPresence, listCalls and getMailbox, and `reg` with `uri` and its `contacts`',
      input: CHOICE,
      gives: EVENT_STREAM_TYPE,
    },
    async ({ input: { uri, event }, reply }) => {
      const names = new Set<TopicName>(event ?? ['presence']);
      const only = uri && new Set(uri);
      // A node hears only of what it watches, and `watch` does not reach every source of presence.
      const release = !only || names.has('presence') ? await database.hearAll() : undefined;
      const stream = new EventStream(reply, clock, settings.maxQueuedBytes);
      if (release) stream.onClose(release);
      for (const name of names) follow(stream, name, only);
      if (only || !event) return;
      closedOnResync.add(stream);
      stream.onClose(() => closedOnResync.delete(stream));
    },
  );
}
