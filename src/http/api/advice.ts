import { z } from 'zod';
import { ADDRESS } from '../../admin/input.js';
import type { ApiContext } from './context.js';
import type { Router } from './router.js';
import { ADVICE } from './trace-schemas.js';

const PEER = /^(udp|tcp|tls|wss?):\/\/\S+:\d+$/;

const REVIEW = z.object({
  complete: z.boolean().describe('False if some traffic was not recorded, or has been dropped'),
  items: z.array(ADVICE).readonly(),
});

export type Review = z.infer<typeof REVIEW>;

export function addAdviceRoutes(router: Router, { adviser }: ApiContext): void {
  router.add(
    {
      id: 'listAdvice',
      method: 'GET',
      path: '/trace/advice',
      summary: 'What the recorded peers did that was accepted, but is wrong or wasteful',
      input: z.strictObject({
        after: z.coerce
          .number()
          .int()
          .min(0)
          .default(0)
          .describe('Only for messages with a higher id'),
        uri: ADDRESS.optional().describe('Only for this user'),
        peer: z
          .string()
          .regex(PEER, 'must be like udp://192.0.2.1:5060')
          .optional()
          .describe('Only for this peer'),
      }),
      result: REVIEW,
    },
    async ({ input: { after, uri, peer } }) => {
      const items = (await adviser.review()).filter(
        (each) =>
          each.messageId > after && (!uri || each.user === uri) && (!peer || each.peer === peer),
      );
      return { items, complete: adviser.isCompleteAfter(after) };
    },
  );
}
