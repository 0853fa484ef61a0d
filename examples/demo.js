// Alice publishes, Bob watches, the server is killed, and both carry on.
// The server is a process of its own; Alice and Bob use presenced/client.
import { spawn } from 'node:child_process';
import { EventEmitter, on, once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { connect, Publisher, Watcher } from 'presenced/client';

const ALICE = 'sip:alice@example.com';
const MAIN = fileURLToPath(new URL('../dist/cli/main.js', import.meta.url));

/** Alice has a desk phone, a mobile and a laptop. Each change is to the first, or to herself. */
function presence({ desk, activities = [], notes = [] }) {
  return {
    tuples: [
      { id: 'desk', basic: desk, contact: 'sip:alice@desk.example.com', priority: 0.9 },
      { id: 'mobile', basic: 'closed', contact: 'tel:+12025550123', priority: 0.5 },
      { id: 'chat', basic: 'closed', contact: 'sip:alice@laptop.example.com', priority: 0.7 },
    ],
    persons: [{ id: 'alice', displayName: 'Alice', activities, notes }],
    devices: [
      { id: 'phone', deviceId: 'urn:uuid:6f1c2a52-8d0e-4b7a-9c35-0e4d7b1a9f10' },
      {
        id: 'laptop',
        deviceId: 'urn:uuid:b39e7c04-51aa-4f6d-8e27-c5d90a3b6e48',
        userInput: 'idle',
      },
    ],
  };
}

const folder = mkdtempSync(join(tmpdir(), 'presenced-demo-'));
const url = `tcp://127.0.0.1:${await freePort()}`;
let server;
process.on('exit', () => {
  server?.kill('SIGKILL');
  rmSync(folder, { recursive: true, force: true });
});
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));

await startServer();
console.log(`The server listens on ${url}. Alice publishes and Bob watches.\n`);
console.log(row('', 'Alice sends', 'Bob receives', 'Saved'));

const events = new EventEmitter();
const signal = AbortSignal.timeout(60_000);
const updates = on(events, 'update', { signal });
const alice = await connect(url, { user: ALICE });
const bob = await connect(url, { user: 'sip:bob@example.com' });
const publisher = new Publisher(alice, ALICE, { onPublish: (sent) => events.emit('sent', sent) });
const watcher = new Watcher(bob, ALICE, { onUpdate: (update) => events.emit('update', update) });
const total = { bytes: 0, saved: 0 };

const first = await publisher.publish(presence({ desk: 'open' }));
await watcher.start();
await show('Alice is at her desk', first);
await change('She takes a call', { desk: 'open', activities: ['on-the-phone'] });
await change('She hangs up', { desk: 'open' });
const { etag } = await change('She leaves her desk', { desk: 'closed' });

const { version } = watcher.latest;
console.log(`\nkill -9 ${server.pid}, and a new server starts on the same database.\n`);
const refreshed = once(events, 'sent', { signal });
server.kill('SIGKILL');
await once(server, 'exit');
await startServer();
const [refresh] = await refreshed;
await show('Both reconnect', refresh);
if (refresh.form !== 'refresh') throw new Error('The entity tag did not survive');
if (watcher.latest.version <= version) throw new Error('The dialog did not survive');
await change('She is back', { desk: 'open' });
await change('She adds a note', { desk: 'open', notes: ['Here until five'] });

console.log(`
Alice's entity tag ${etag} outlived the crash, and so did Bob's dialog.
The story took ${total.bytes} bytes of body, in and out. \
Plain PIDF would have taken ${total.bytes + total.saved}.`);

await watcher.stop();
await publisher.stop();
await Promise.all([alice.stop(), bob.stop()]);
server.kill('SIGTERM');

async function change(story, state) {
  const sent = await publisher.publish(presence(state));
  await show(story, sent);
  return sent;
}

/** Every body counts, also pidf-full, which is longer than the plain PIDF that it stands for. */
async function show(story, sent) {
  const [received] = (await updates.next()).value;
  const size = ({ form, bytes }) => `${form.padEnd(9)} ${String(bytes).padStart(4)} B`;
  const saved = sent.savedBytes + received.savedBytes;
  total.bytes += sent.bytes + received.bytes;
  total.saved += saved;
  console.log(row(story, size(sent), `${size(received)}  v${received.version}`, `${saved} B`));
}

function row(story, sent, received, saved) {
  return `${story.padEnd(22)}${sent.padEnd(19)}${received.padEnd(25)}${saved.padStart(7)}`;
}

async function startServer() {
  const settings = ['--listen', url, '--http', '127.0.0.1:0', '--db', join(folder, 'presence.db')];
  server = spawn(process.execPath, [MAIN, 'serve', ...settings], {
    stdio: ['ignore', 'ignore', 'pipe'],
  });
  let log = '';
  server.stderr.on('data', (text) => (log += text));
  while (server.exitCode === null && server.signalCode === null) {
    const probe = await connect(url).catch(() => sleep(50));
    if (probe) return probe.stop();
  }
  throw new Error(`The server did not start:\n${log}`);
}

async function freePort() {
  const probe = createServer().listen(0, '127.0.0.1');
  await once(probe, 'listening');
  const { port } = probe.address();
  await once(probe.close(), 'close');
  return port;
}
