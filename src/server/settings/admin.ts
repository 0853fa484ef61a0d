import { count, parsed, setting, toggle } from './setting.js';

export const admin = {
  adminToken: setting(
    'TOKEN',
    'the secret for console, API and metrics, which authentication otherwise closes, and for all XCAP documents',
    parsed('at least 16 ASCII characters with no space, as from openssl rand -hex 16', (text) =>
      /^[!-~]{16,}$/.test(text) ? text : undefined,
    ).optional(),
  ),
  trace: toggle(
    'record SIP traffic from the start, not only while a console is open; on without authentication',
    (on) => on.optional(),
  ),
  traceSize: count('BYTES', 'recorded traffic to keep; the oldest goes first', 4_194_304, 0),
  testControls: toggle('offer faults for client tests at /api/test; loopback only', (on) =>
    on.prefault(false),
  ),
};
