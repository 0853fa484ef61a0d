import { z } from 'zod';
import type { ApiContext } from './context.js';
import type { Router } from './router.js';

export const ADVICE = z.object({
  code: z.string(),
  message: z.string(),
  reference: z.string().describe('The RFC and its section'),
  url: z.string(),
  messageId: z.int(),
});

const REVIEW = z.object({
  complete: z.boolean().describe('False if some traffic was not recorded, or has been dropped'),
  items: z.array(ADVICE).readonly(),
});

export type Advice = z.infer<typeof ADVICE>;
export type Review = z.infer<typeof REVIEW>;

export function addAdviceRoutes(router: Router, { adviser, trace }: ApiContext): void {
  router.add(
    {
      id: 'listAdvice',
      method: 'GET',
      path: '/trace/advice',
      summary: 'What the recorded peers did that was accepted, but is wrong or wasteful',
      result: REVIEW,
    },
    async () => ({ items: await adviser.review(), complete: trace.isComplete }),
  );
}
