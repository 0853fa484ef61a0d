import { BARE_ALLOWS, HANDLINGS } from '../../packages/policy/permissions.js';
import { choice, setting } from './setting.js';

export const presence = {
  defaultPolicy: setting(
    'ACTION',
    'how to treat watchers of a user who has no privacy rules: allow, confirm, polite-block or block',
    choice(HANDLINGS).prefault('allow'),
  ),
  unmatchedPolicy: setting(
    'ACTION',
    "how to treat a watcher who matches none of a user's rules: allow, confirm, polite-block or block",
    choice(HANDLINGS).prefault('block'),
  ),
  bareAllow: setting(
    'none|all',
    'what an allow rule shows if it has no transformations element',
    choice(BARE_ALLOWS).prefault('none'),
  ),
};
