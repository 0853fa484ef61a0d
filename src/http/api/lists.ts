import type { ApiContext } from './context.js';
import type { Router } from './router.js';

export interface ListsContext {}

export function addListRoutes(_router: Router, _context: ApiContext & ListsContext): void {}
