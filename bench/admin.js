// What watching the server costs: metrics and tracing per change, and the API at 100,000 presentities.
import { EventEmitter } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Metrics } from '../dist/admin/metrics.js';
import { Trace } from '../dist/admin/trace/trace.js';
import { systemClock } from '../dist/runtime/clock.js';
import { createServer } from '../dist/server/index.js';
import { SipMessage } from '../dist/sip/message/message.js';
import { openDatabase } from '../dist/store/open.js';
import { PublicationTable } from '../dist/store/tables/publications.js';
import { ANN, diff, plain, setNote } from '../test/support/presence.js';

const PRESENTITIES = 100_000;
const CHANGES = 300_000;

/** Microseconds of CPU for the events of one PUBLISH and one NOTIFY, with `attach` listening. */
function costOfChange(attach) {
  const [stack, compositor, notifier, database] = [1, 2, 3, 4].map(() => new EventEmitter());
  attach({ stack, compositor, notifier, database, clock: systemClock });
  const text = diff(setNote('away'));
  const head = `PUBLISH ${ANN} SIP/2.0\r\n${'Subject: one of ten fields of this length\r\n'.repeat(10)}\r\n`;
  const message = Object.assign(new SipMessage(head), { body: Buffer.from(text) });
  const [bytes, flow] = [
    Buffer.from(head),
    { transport: 'udp', address: '127.0.0.1', port: 5060, sentBy: '127.0.0.1:5060' },
  ];
  const stored = { document: plain() };
  const body = { type: 'application/pidf-diff+xml', bytes: message.body };
  const published = { request: { message }, body, before: stored, after: stored };
  const ok = { kind: 'response', status: 200 };
  const notified = { body: { text, bytesSaved: 800 }, outcome: ok, milliseconds: 1.5 };
  const start = process.cpuUsage();
  for (let change = 0; change < CHANGES; change++) {
    stack.emit('received', message, flow);
    compositor.emit('published', published);
    stack.emit('answered', message, ok, flow);
    stack.emit('sent', bytes, flow);
    stack.emit('sent', bytes, flow);
    stack.emit('received', message, flow);
    notifier.emit('notified', notified);
  }
  const { user, system } = process.cpuUsage(start);
  return (user + system) / CHANGES;
}

async function timeCalls(db) {
  const database = await openDatabase(db);
  const table = new PublicationTable(database);
  const row = {
    id: 'i',
    etag: 'e',
    origin: 'sip',
    createdAt: 0,
    expiresAt: Date.now() + 3_600_000,
  };
  const resources = Array.from({ length: PRESENTITIES }, (_, n) => `sip:user${n}@example.com`);
  await Promise.all(
    resources.map((resource) =>
      table.insert({ resource, event: 'presence' }, { ...row, document: plain() }),
    ),
  );
  await database.close();

  const server = createServer({ listen: ['udp://127.0.0.1:0'], http: '127.0.0.1:0', db });
  const { http } = await server.start();
  for (const path of [
    '/api/addresses',
    '/api/addresses?after=sip:user9',
    '/api/addresses?search=nobody',
    '/api/presentities?after=sip:user9',
    '/api/publications?after=sip:user9',
    '/metrics',
  ]) {
    const times = [];
    for (let round = 0; round < 11; round++) {
      const start = performance.now();
      const response = await fetch(http + path);
      if (!response.ok) throw new Error(await response.text());
      await response.text();
      times.push(performance.now() - start);
    }
    console.log(`${path}: median ${times.sort((a, b) => a - b)[5].toFixed(1)} ms`);
  }
  await server.stop();
}

const monitor = (fromStart) => (parts) => [
  new Metrics(parts),
  new Trace(parts, { maxSize: 4_194_304, fromStart }),
];
for (const [name, attach] of Object.entries({
  'nothing listening': () => {},
  'metrics, trace off': monitor(false),
  'metrics, trace on': monitor(true),
})) {
  console.log(`${name}: ${costOfChange(attach).toFixed(2)} µs of CPU a change`);
}

const folder = mkdtempSync(join(tmpdir(), 'presenced-'));
try {
  await timeCalls(join(folder, 'presence.db'));
} finally {
  rmSync(folder, { recursive: true });
}
