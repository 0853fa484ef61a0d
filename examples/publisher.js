// A meeting room that publishes whether it is free. After the first document, changes go as diffs.
//
//   node examples/publisher.js [SERVER] [URI]
import { setTimeout as sleep } from 'node:timers/promises';
import { connect, Publisher } from 'presenced/client';

const [server = 'tcp://127.0.0.1:5060', uri = 'sip:room@example.com'] = process.argv.slice(2);
const BOOKINGS = ['Stand-up', 'Design review', undefined];

const userAgent = await connect(server, { user: uri, password: process.env.PRESENCED_PASSWORD });
const publisher = new Publisher(userAgent, uri);

const stopping = new AbortController();
process.once('SIGINT', () => stopping.abort());

for (let turn = 0; !stopping.signal.aborted; turn++) {
  const booking = BOOKINGS[turn % BOOKINGS.length];
  // Always give the whole document: the publisher works out what to send.
  const { form, bytes } = await publisher.publish({
    tuples: [{ id: 'phone', basic: 'open', contact: uri }],
    notes: [booking ?? 'Free'],
    persons: [{ displayName: 'Meeting room', activities: booking ? ['meeting'] : [] }],
  });
  console.log(`${booking ?? 'Free'}: ${form}, ${bytes} bytes`);
  await sleep(2000, undefined, { signal: stopping.signal }).catch(() => {});
}

await publisher.stop();
await userAgent.stop();
