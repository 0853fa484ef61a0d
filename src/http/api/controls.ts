import { ANSWER, MATCH, PUBLISHER } from '../../admin/controls.js';
import type { TestControls } from '../../admin/test-controls.js';
import type { Router } from './router.js';
import { AFFECTED } from './schemas.js';

const ON_SUBSCRIPTIONS = [
  ['dropNextNotify', 'drop-next-notify', 'The next NOTIFY counts as delivered, but is not sent'],
  ['skipVersion', 'skip-version', 'The next NOTIFY skips a version'],
  ['expireSubscription', 'expire-subscription', 'End subscriptions with the reason timeout'],
] as const;

export function addControlRoutes(router: Router, controls: TestControls): void {
  const method = 'POST';
  for (const [id, name, summary] of ON_SUBSCRIPTIONS) {
    router.add(
      { id, method, path: `/test/${name}`, summary, body: MATCH, result: AFFECTED },
      async ({ body }) => ({ affected: await controls[id](body) }),
    );
  }
  router.add(
    {
      id: 'forgetEntityTag',
      method,
      path: '/test/forget-entity-tag',
      summary: 'The next PUBLISH that names its entity tag gets 412',
      body: PUBLISHER,
      result: AFFECTED,
    },
    async ({ body }) => ({ affected: await controls.forgetEntityTag(body) }),
  );
  router.add(
    {
      id: 'answerWith',
      method,
      path: '/test/answer-with',
      summary: 'The next request gets this answer and has no effect',
      body: ANSWER,
    },
    ({ body }) => controls.answerWith(body),
  );
  router.add(
    { id: 'reset', method, path: '/test/reset', summary: 'Call off waiting drops and answers' },
    () => controls.reset(),
  );
}
