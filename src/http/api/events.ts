import { z } from 'zod';
import { viewOf } from '../../pidf/view.js';
import type { ApiContext } from './context.js';
import { EVENT_STREAM_TYPE, EventStream } from './event-stream.js';
import { ADDRESS } from '../../admin/input.js';
import type { Router } from './router.js';

/** Presentities that have changed and are still to be told to one reader. */
const MAX_BACKLOG = 100_000;
const PER_TURN = 32;

export function addEventRoutes(router: Router, context: ApiContext): void {
  const { presence, rules, clock, settings } = context;
  const { publications } = presence;

  /** What changes again before it is told is told once. A reader that missed one is cut off. */
  function teller(stream: EventStream): (uri: string) => void {
    const due = new Set<string>();
    let isTelling = false;
    async function tell(): Promise<void> {
      while (due.size > 0 && stream.isOpen) {
        await new Promise(setImmediate);
        const turn = [];
        for (const uri of due) if (turn.push(uri) === PER_TURN) break;
        for (const uri of turn) due.delete(uri);
        const views = await Promise.all(turn.map((uri) => presence.composite(uri)));
        for (const view of views) stream.send('presence', viewOf(view.tree));
      }
      isTelling = false;
    }
    return (uri) => {
      if (due.add(uri).size > MAX_BACKLOG) return stream.close();
      if (isTelling) return;
      isTelling = true;
      tell().catch(() => stream.close());
    };
  }

  router.add(
    {
      id: 'streamPresence',
      method: 'GET',
      path: '/events',
      summary: 'A `presence` event, with the JSON of getPresence, for each change',
      input: z.strictObject({
        uri: z
          .union([ADDRESS.transform((uri) => [uri]), z.array(ADDRESS).max(200)], {
            error: 'must be up to 200 addresses such as sip:alice@example.com',
          })
          .optional()
          .describe('Repeatable: only these presentities, beginning with their present state'),
      }),
      gives: EVENT_STREAM_TYPE,
    },
    async ({ input, reply }) => {
      const stream = new EventStream(reply, clock, settings.maxQueuedBytes);
      const changed = teller(stream);
      const only = input.uri && new Set(input.uri);
      const observer = (uri: string): void => {
        if (!only || only.has(uri)) changed(uri);
      };
      publications.observers.add(observer);
      stream.onClose(() => publications.observers.delete(observer));
      for (const uri of only ?? []) {
        // Permanent state (RFC 4827) is read with the rules, and is no publication.
        stream.onClose(rules.follow(uri, () => changed(uri)).close);
        changed(uri);
      }
    },
  );
}
