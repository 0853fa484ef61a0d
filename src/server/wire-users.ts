import type { UsersContext } from '../http/api/users.js';
import type { Documents } from '../xcap/documents.js';
import type { Core } from './core.js';
import type { Packages } from './wire-packages.js';

export function wireUsers(_core: Core, _packages: Packages, _documents: Documents): UsersContext {
  return {};
}
