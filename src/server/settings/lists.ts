import { count, seconds } from './setting.js';

export const lists = {
  listBatchTime: seconds('the time after a list NOTIFY in which changes are gathered', 0.1),
  maxListMembers: count('N', 'entries of a list, nested ones too; more gets 403 or 413', 1000),
  maxListDepth: count('N', 'lists within lists; more gets 403 or 413', 16, 1, 256),
};
