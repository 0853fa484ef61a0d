import { Worker } from 'node:worker_threads';
import { adminTokenCheck } from '../http/admin-token.js';
import { routeXcap } from '../http/xcap.js';
import type { UserRules } from '../packages/policy/user-rules.js';
import { formatHostPort } from '../sip/message/uri.js';
import { BindingTable } from '../store/tables/bindings.js';
import { PublicationTable } from '../store/tables/publications.js';
import { SharedTable } from '../store/tables/shared.js';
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
  const [exists, hasSharedList] = [existenceIn(core), sharedListsIn(core)];
  return new Documents({
    database,
    tasks: createTaskRunner(core, usages),
    usages,
    domains: core.domains,
    limits: settings,
    root: () => settings.xcapRoot ?? ownRoot(core),
    // No service may take the address of a shared list, just as none may take a user's.
    exists: async (address) => (await exists(address)) || hasSharedList(address),
  });
}

/** The routes come after the users' rules, which say who may read an icon. */
export function wireXcapRoutes(core: Core, documents: Documents, rules: UserRules): void {
  const isAdmin = adminTokenCheck(core.settings);
  const [isUser, hasSharedList] = [usersIn(core, documents), sharedListsIn(core)];
  routeXcap(core.http, {
    methods: new Methods(documents),
    tasks: documents.tasks,
    usages: documents.usages,
    identify: async (credentials) =>
      isAdmin(credentials.authorization)
        ? { address: '', trusted: true }
        : core.identifyHttp(credentials),
    isSharedList: async (address) => (await hasSharedList(address)) && !(await isUser(address)),
    rules,
    domains: core.domains,
    bodyLimit: core.settings.maxXcapDocumentSize,
  });
}

/** Whether an address is a user's, which no list may hide. */
export function usersIn(core: Core, documents: Documents): (address: string) => Promise<boolean> {
  const exists = existenceIn(core);
  return async (address) => {
    const [isKnown, stored] = await Promise.all([exists(address), documents.list(address)]);
    return isKnown || stored.length > 0;
  };
}

function sharedListsIn({ database }: Core): (address: string) => Promise<boolean> {
  const table = new SharedTable(database, 'shared_lists');
  return (address) => table.has(address);
}

/** Whether an address is in use. Publications and bindings count, as there may be no accounts. */
function existenceIn({ database, clock, domains }: Core): (address: string) => Promise<boolean> {
  const users = new UserTable(database);
  const publications = new PublicationTable(database);
  const bindings = new BindingTable(database);
  return async (resource) => {
    // Any address in the domain of another server may be one of that server's users.
    if (domains.canWatch(resource) && !domains.serves(resource)) return true;
    const [hasAccount, ...rows] = await Promise.all([
      users.has(resource),
      publications.list({ resource, event: 'presence' }),
      publications.list({ resource, event: 'dialog' }),
      bindings.list(resource),
    ]);
    return hasAccount || rows.flat().some(({ expiresAt }) => expiresAt > clock.now());
  };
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
