// Counts the PostgreSQL notifications that reach each of four nodes, in the bytes on their way.
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { startPostgres } from '../test/support/postgres.js';
import { Agent, forEach, User } from './load.js';
import { number, printTable, progress } from './report.js';
import { inScratch, runPresenced } from './servers.js';

const NODES = 4;
const WIDTH = 32;
/** For each way of balancing, how many nodes further on each of a user's two watchers subscribes. */
const PLACEMENTS = {
  'Both watchers at the publisher’s node': [0, 0],
  'One watcher at another node': [0, 1],
  'Each watcher at another node': [1, 2],
};
/** The first byte of a NotificationResponse in PostgreSQL's protocol. */
const NOTIFICATION = 'A'.charCodeAt(0);

export default function notifications({ users = 20_000 }) {
  return inScratch(async (_, defer) => {
    const postgres = await startPostgres();
    defer(() => postgres.remove());
    const nodes = Array.from({ length: NODES }, (_, index) => `node ${index + 1}`);
    const rows = [[`Notifications for ${number(users)} changes`, ...nodes]];
    for (const [name, offsets] of Object.entries(PLACEMENTS)) {
      progress(name);
      const counts = await runOnce(await postgres.createDatabase(), users, offsets);
      rows.push([name, ...counts.map((count) => number(count))]);
    }
    printTable(rows);
  });
}

function runOnce(db, count, offsets) {
  return inScratch(async (_, defer) => {
    const taps = await Promise.all(Array.from({ length: NODES }, () => tap(db, defer)));
    const nodes = await Promise.all(taps.map(({ url }) => runPresenced(url)));
    for (const node of nodes) defer(node.stop);
    const agent = await Agent.open();
    defer(() => agent.close());
    const portOf = (index) => nodes[index % NODES].port;
    const users = [];
    await forEach(count, WIDTH, async (n) => {
      users[n] = new User(agent, portOf(n), `user${n}`, true);
      await users[n].change();
      for (const [w, offset] of offsets.entries())
        await users[n].watch(`w${n}.${w}`, portOf(n + offset));
    });
    const before = taps.map(({ heard }) => heard);
    await forEach(count, WIDTH, (n) => users[n].change());
    return taps.map(({ heard }, index) => heard - before[index]);
  });
}

/** A relay to the database, which counts in `heard` the notifications that pass. */
async function tap(db, defer) {
  const url = new URL(db);
  const { port } = url;
  const result = { heard: 0 };
  const server = createServer({ noDelay: true }, (near) => {
    const far = connect({ port, host: '127.0.0.1', noDelay: true });
    near.on('error', () => far.destroy()).pipe(far);
    far.on('error', () => near.destroy()).pipe(near);
    let rest = Buffer.alloc(0);
    far.on('data', (bytes) => {
      // A message is a byte for its type, and a length that counts itself.
      rest = Buffer.concat([rest, bytes]);
      while (rest.length >= 5 && rest.length > rest.readUInt32BE(1)) {
        if (rest[0] === NOTIFICATION) result.heard++;
        rest = rest.subarray(1 + rest.readUInt32BE(1));
      }
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  defer(() => void server.close());
  url.port = server.address().port;
  // The relay can read only plain text.
  url.search = 'sslmode=disable';
  return Object.assign(result, { url: url.href });
}
