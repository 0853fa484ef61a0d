// Mutated SIP messages go through framing and into a real server, which has to stay sound.
import assert from 'node:assert/strict';
import { systemClock } from '../../dist/runtime/clock.js';
import { startServer } from '../../dist/server/server.js';
import { resolveSettings } from '../../dist/server/settings/schema.js';
import { readDatagram, StreamFramer } from '../../dist/sip/transport/framing.js';
import { Peer } from '../support/peer.js';
import { ANN, diff, full, PARTIAL, plain, setNote } from '../support/presence.js';

const TOKENS = [
  ...'\r\n|\n|\r|\r\n\r\n| |\t|\0|,|;|:|=|"|\\|<|>|@|%|%0d%0a|[|]|*|-1|99999999999|é|__proto__'.split(
    '|',
  ),
  ...';tag=|;rport|;lr|;id=|;max-rate=|sips:|tel:|l: 0\r\n|e: deflate\r\n|Require: eventlist\r\n'.split(
    '|',
  ),
];
const MAX_SIZE = 2000;
const sender = Object.assign(new Peer(), { transport: 'ws', address: 'peer.invalid:5060' });
const Contact = '"W" <sip:w@peer.invalid>;expires=60';
const REQUESTS = [
  ['PUBLISH', { Event: 'presence', 'Content-Type': 'application/pidf+xml' }, plain()],
  ['PUBLISH', { Event: 'presence', c: 'application/pidf-diff+xml;charset=utf-8' }, full()],
  [
    'PUBLISH',
    { o: 'presence', 'SIP-If-Match': 'a', c: 'application/pidf-diff+xml' },
    diff(setNote('x')),
  ],
  ['SUBSCRIBE', { Event: 'presence;id=1;max-rate=1', Contact, Expires: 60, ...PARTIAL }],
  [
    'SUBSCRIBE',
    { Event: 'dialog', Contact, 'Record-Route': '<sip:p.invalid;lr>', 'Suppress-If-Match': '*' },
  ],
  [
    'REGISTER',
    { Contact, Authorization: 'Digest username="a", realm="b", nonce="c", response="d"' },
  ],
  ['OPTIONS', {}],
];

function mutant(random) {
  const [method, fields, body] = random.pick(REQUESTS);
  const id = random.below(1e9);
  const fixed = {
    Via: `SIP/2.0/WS peer.invalid;branch=z9hG4bK${id}`,
    From: `<${ANN}>;tag=${id}`,
    'Call-ID': id,
  };
  const text = sender.format(method, ANN, { ...fixed, ...fields }, body).toString('latin1');
  return Buffer.from(random.mutate(text, TOKENS), 'latin1');
}

/** Cutting a stream elsewhere changes nothing. */
function checkFraming(stream, random) {
  const describe = (frame) =>
    frame.refusal?.status ?? (frame.message ? [frame.message.head, frame.message.body] : frame);
  const framer = new StreamFramer(MAX_SIZE);
  const frames = [];
  for (let start = 0, end; start < stream.length; start = end) {
    end = start + 1 + random.below(random.pick([3, 300]));
    frames.push(...framer.push(stream.subarray(start, end)));
  }
  assert.deepEqual(frames.map(describe), new StreamFramer(MAX_SIZE).push(stream).map(describe));
}

export default async function fuzzSip(random) {
  const messages = Array.from({ length: 200 }, () => mutant(random));
  for (let start = 0; start < messages.length; start += 4) {
    checkFraming(Buffer.concat(messages.slice(start, start + 4)), random);
  }

  const faults = [];
  const note = (...entry) => faults.push(entry);
  const settings = resolveSettings({
    listen: [],
    http: 'off',
    db: ':memory:',
    auth: random.below(5) === 0,
  });
  const server = await startServer(settings, systemClock, {
    error: note,
    warn: note,
    info() {},
    debug() {},
  });
  // An open WebSocket is the one kind of flow that no Contact or route can lead away from.
  const flow = {
    transport: 'ws',
    address: '127.0.0.1',
    port: 1,
    sentBy: '127.0.0.1:2',
    isOpen: true,
    towards: () => flow,
    keepFor() {},
    send(bytes) {
      const { message, refusal } = readDatagram(bytes, Infinity);
      if (refusal || message.fault) note('sent a malformed message', bytes.toString('latin1'));
    },
  };
  for (const bytes of messages) {
    const frame = readDatagram(bytes, MAX_SIZE, random.below(2) === 0);
    if (frame) server.core.stack.receive(frame, flow);
  }
  await server.core.stack.drain();
  await server.core.database.check();
  await server.stop();
  assert.deepEqual(faults, []);
}
