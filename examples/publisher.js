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
const { signal } = stopping;
process.once('SIGINT', () => stopping.abort());

try {
  for (let turn = 0; ; turn++) {
    const booking = BOOKINGS[turn % BOOKINGS.length];
    // Always give the whole document: the publisher works out what to send.
    const room = {
      tuples: [{ id: 'phone', basic: 'open', contact: uri }],
      notes: [booking ?? 'Free'],
      persons: [{ displayName: 'Meeting room', activities: booking ? ['meeting'] : [] }],
    };
    const { form, bytes, fullBytes } = await publisher.publish(room, { signal });
    console.log(`${booking ?? 'Free'}: ${form}, ${bytes} bytes (${fullBytes} as plain PIDF)`);
    await sleep(2000, undefined, { signal });
  }
} catch (error) {
  if (!signal.aborted) throw error;
}

await publisher.stop().catch(({ message }) => console.error(`Left to expire: ${message}`));
await userAgent.stop();
