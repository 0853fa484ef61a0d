import type { ApiContext } from './context.js';
import type { Router } from './router.js';

export interface UsersContext {}

export function addUserRoutes(_router: Router, _context: ApiContext & UsersContext): void {}
