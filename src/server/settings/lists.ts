import { count, seconds } from './setting.js';

export const lists = {
  listBatchTime: seconds("how long to collect a list's changes between NOTIFYs", 0.1),
  maxListMembers: count('N', 'entries per list, counting nested lists; more get 403 or 413', 1000),
  maxListDepth: count('N', 'levels of nested lists; more get 403 or 413', 16, 1, 256),
};
