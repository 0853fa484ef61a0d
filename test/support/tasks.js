import assert from 'node:assert/strict';
import { Domains } from '../../dist/auth/domains.js';
import { resolveSettings } from '../../dist/server/settings/schema.js';
import { TaskRunner } from '../../dist/xcap/tasks/runner.js';
import { TreeCache } from '../../dist/xcap/tasks/tree-cache.js';
import { usagesWith } from '../../dist/xcap/usages.js';
import { fakeClock } from './clock.js';

/** A task runner on default settings. Without `startWorker`, it is for small documents only. */
export function taskRunner(options) {
  const limits = resolveSettings({});
  const trees = new TreeCache(limits.cacheSize);
  return new TaskRunner({
    context: { trees, usages: usagesWith([]), domains: new Domains(), limits },
    startWorker: () => assert.fail('a small document needs no thread'),
    clock: fakeClock(),
    log: { error: (message, { error }) => assert.fail(`${message}: ${error}`) },
    ...options,
  });
}
