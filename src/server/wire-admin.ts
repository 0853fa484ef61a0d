import { requireAdmin } from '../http/admin-token.js';
import { addConsole } from '../http/console.js';
import { Controls } from '../admin/controls.js';
import { addHealth } from '../http/health.js';
import { Metrics } from '../admin/metrics.js';
import type { TestControls } from '../admin/test-controls.js';
import { Adviser } from '../admin/advice/adviser.js';
import { Trace } from '../admin/trace/trace.js';
import { UpstreamMonitor } from '../admin/upstreams.js';
import { addApi } from '../http/api/index.js';
import type { UsersContext } from '../http/api/users.js';
import { Directory } from '../store/tables/directory.js';
import type { Core } from './core.js';
import type { Packages } from './wire-packages.js';

/** The console, API, metrics and health check. */
export function wireAdmin(core: Core, packages: Packages & UsersContext): TestControls {
  const { settings, http } = core;
  const controls = new Controls(core);
  if (settings.http === 'off') return controls;

  const upstreams = new UpstreamMonitor(core.subscriber, core.clock);
  const metrics = new Metrics(core, upstreams);
  const trace = new Trace(core, {
    maxSize: settings.traceSize,
    fromStart: settings.trace ?? !settings.auth,
  });
  addHealth(http, core);
  void http.register(async (scope) => {
    requireAdmin(scope, settings);
    scope.addHook('onRequest', async (_request, reply) => {
      reply.header('Cache-Control', 'no-store');
    });
    addConsole(scope);
    scope.get('/metrics', async (_request, reply) => {
      const { type, text } = await metrics.scrape();
      return reply.type(type).send(text);
    });
    addApi(scope, {
      ...core,
      ...packages,
      trace,
      adviser: new Adviser(trace, { ...core, ...packages }),
      upstreams,
      directory: new Directory(core.database),
      controls: settings.testControls ? controls : undefined,
      describe: () => ({
        listeners: [core.addresses().sip, core.addresses().ws ?? []].flat(),
        domains: settings.domain,
        authentication: settings.auth,
        bytesSaved: metrics.bytesSaved,
      }),
    });
  });
  return controls;
}
