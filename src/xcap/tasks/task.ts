import type { Domains } from '../../auth/domains.js';
import type { BodyLimits } from '../body.js';
import type { Usages } from '../usages.js';
import type { TreeCache } from './tree-cache.js';

export interface TaskLimits extends BodyLimits {
  readonly maxXcapDocumentSize: number;
  readonly maxDocumentSize: number;
  readonly maxListMembers: number;
  readonly maxListDepth: number;
}

/** What a task may use beside its input. Each thread has its own. */
export interface TaskContext {
  readonly trees: TreeCache;
  readonly usages: Usages;
  readonly domains: Domains;
  readonly limits: TaskLimits;
}

/**
 * Work on XML trees that may run on any thread. Input and output are plain data, and never a tree:
 * copying or collecting a large one would stall the main thread as parsing it does.
 *
 * A worker thread finds a task by its function's name, in the list in `src/server/xml-worker.ts`.
 */
export type Task<Input, Output> = (input: Input, context: TaskContext) => Output;
