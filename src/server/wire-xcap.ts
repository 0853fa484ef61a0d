import { Worker } from 'node:worker_threads';
import { routeXcap } from '../http/xcap.js';
import { formatHostPort } from '../sip/message/uri.js';
import { PublicationTable } from '../store/tables/publications.js';
import { UserTable } from '../store/tables/users.js';
import { Documents } from '../xcap/documents.js';
import { Methods } from '../xcap/methods.js';
import { TaskRunner } from '../xcap/tasks/runner.js';
import { TreeCache } from '../xcap/tasks/tree-cache.js';
import { type Usages, usagesWith } from '../xcap/usages.js';
import type { Core } from './core.js';

export function wireXcap(core: Core): Documents {
  const { settings, database } = core;
  const usages = usagesWith(settings.xcapUsage);
  const publications = new PublicationTable(database);
  const users = new UserTable(database);
  const tasks = createTaskRunner(core, usages);
  const documents = new Documents({
    database,
    tasks,
    usages,
    domains: core.domains,
    limits: settings,
    root: () => settings.xcapRoot ?? ownRoot(core),
    exists: async (resource) =>
      (await users.has(resource)) ||
      (await publications.list({ resource, event: 'presence' })).length > 0,
  });
  routeXcap(core.http, {
    methods: new Methods(documents),
    tasks,
    usages,
    identify: core.identifyHttp,
    domains: core.domains,
    bodyLimit: settings.maxXcapDocumentSize,
  });
  return documents;
}

function createTaskRunner(core: Core, usages: Usages): TaskRunner {
  const { settings, domains, clock, log, shutdown } = core;
  const script = new URL('xml-worker.js', import.meta.url);
  const tasks = new TaskRunner({
    context: { trees: new TreeCache(settings.cacheSize), usages, domains, limits: settings },
    // An embedding program's flags, such as --input-type, may not suit a worker.
    startWorker: () => new Worker(script, { workerData: settings, execArgv: [] }),
    clock,
    log,
  });
  shutdown.add('http', () => tasks.stop());
  return tasks;
}

/** The default XCAP root. No client can connect to a wildcard address, so a name replaces it. */
function ownRoot({ settings, addresses }: Core): string {
  const root = new URL('/xcap/', addresses().http ?? 'http://localhost');
  if (root.hostname === '0.0.0.0' || root.hostname === '[::]') {
    const { advertise, allowHost, domain } = settings;
    root.hostname = formatHostPort(advertise?.host ?? allowHost[0] ?? domain[0] ?? 'localhost');
  }
  return root.href;
}
