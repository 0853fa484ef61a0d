import { z } from 'zod';
import { ADDRESS } from '../../admin/input.js';
import type { ApiContext } from './context.js';
import type { Router } from './router.js';
import { served, WHO } from './served.js';

const MAX_MEMBERS = 1000;
const MEMBERS = z.array(z.string());

export function addMemberRoutes(router: Router, context: ApiContext): void {
  const { mailboxMembers, domains } = context;
  const path = '/mailboxes/{uri}/members';

  router.add(
    {
      id: 'getMailboxMembers',
      method: 'GET',
      path,
      summary: 'Who may watch a mailbox beside its owner',
      input: WHO,
      result: MEMBERS,
    },
    async ({ input }) => {
      await mailboxMembers.catchUp();
      return [...(await mailboxMembers.of(served(input.uri, domains)))];
    },
  );

  router.add(
    {
      id: 'setMailboxMembers',
      method: 'PUT',
      path,
      summary: 'Replace the members of a mailbox, and end the subscriptions of those who leave',
      input: WHO,
      body: z.array(ADDRESS).max(MAX_MEMBERS),
      result: MEMBERS,
    },
    async ({ input, body }) => {
      const members = [...new Set(body.map((member) => domains.resolve(member)))];
      await mailboxMembers.set(served(input.uri, domains), members);
      return members;
    },
  );

  router.add(
    {
      id: 'clearMailboxMembers',
      method: 'DELETE',
      path,
      summary: 'Leave a mailbox to its owner alone; its message counts stay',
      input: WHO,
    },
    ({ input }) => mailboxMembers.set(served(input.uri, domains), []),
  );
}
