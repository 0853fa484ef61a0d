import type { DocumentSource } from '../xcap/source.js';
import type { Core } from './core.js';

export function wireXcap(_core: Core): DocumentSource {
  return {
    ofUser: async () => [],
    watchUser() {},
    unwatchUser() {},
    findService: async () => undefined,
    findElement: async () => undefined,
  };
}
