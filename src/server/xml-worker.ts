// The script of the worker threads that do the work on large XML documents.
import { parentPort, workerData } from 'node:worker_threads';
import { outlineAt, outlineBody, outlineService, servicesOf } from '../packages/lists/outline.js';
import { permanentStateIn, rulesIn } from '../packages/policy/profile.js';
import { publishedPresence } from '../packages/presence/publication-format.js';
import { componentIn, patchBetween } from '../packages/xcap-diff/contents.js';
import { urisIn } from '../packages/xcap-diff/selection.js';
import { systemClock } from '../runtime/clock.js';
import { deleteNode, patchDocument, putDocument, putNode, readNode } from '../xcap/operations.js';
import { serviceLines, serviceUris } from '../xcap/services.js';
import { type Call, replyTo } from '../xcap/tasks/messages.js';
import type { TaskContext } from '../xcap/tasks/task.js';
import { TreeCache } from '../xcap/tasks/tree-cache.js';
import { usagesWith } from '../xcap/usages.js';
import { domainsOf } from './domains.js';
import type { Settings } from './settings/schema.js';

const TASKS = [
  readNode,
  putDocument,
  putNode,
  deleteNode,
  patchDocument,
  serviceUris,
  serviceLines,
  urisIn,
  patchBetween,
  componentIn,
  servicesOf,
  outlineService,
  outlineAt,
  outlineBody,
  rulesIn,
  permanentStateIn,
  publishedPresence,
];

const settings = workerData as Settings;
const { xcapUsage, cacheSize, maxXcapDocumentSize } = settings;
const context: TaskContext = {
  // A diff needs two versions of one document, beside whatever else is kept.
  trees: new TreeCache(cacheSize + 2 * maxXcapDocumentSize),
  usages: usagesWith(xcapUsage),
  domains: domainsOf(settings, systemClock),
  limits: settings,
};

parentPort?.on('message', (call: Call) => parentPort?.postMessage(replyTo(call, TASKS, context)));
