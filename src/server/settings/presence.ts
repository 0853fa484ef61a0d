import { HANDLINGS } from '../../packages/policy/permissions.js';
import { choice, setting } from './setting.js';

export const presence = {
  defaultPolicy: setting(
    'ACTION',
    'for watchers of a user without rules: allow, confirm, polite-block or block',
    choice(HANDLINGS).prefault('allow'),
  ),
};
