// Compiled strictly and then run, in a project that has installed presenced.
import { createServer, type TestControls } from 'presenced';
import { connect, Publisher, Watcher, type PresenceUpdate } from 'presenced/client';
import { applyPatch, createPatch, PatchError } from 'presenced/patch';
import { buildPresence, parsePresence, type Presence } from 'presenced/pidf';

const entity = 'sip:ann@example.com';
const before: string = buildPresence({ entity, tuples: [{ basic: 'closed' }] });
const after: string = buildPresence({ entity, tuples: [{ basic: 'open' }] });
const patched: Presence = parsePresence(applyPatch(before, createPatch(before, after)));

let code: string | undefined;
try {
  applyPatch(before, '<diff><remove sel="nothing"/></diff>');
} catch (error) {
  if (error instanceof PatchError) code = error.code;
}

const server = createServer({ listen: ['tcp://127.0.0.1:0'], http: 'off', db: ':memory:' });
const [url = ''] = (await server.start()).sip;
const userAgent = await connect(url, { user: entity });
await new Publisher(userAgent, entity).publish(after);
const watcher = new Watcher(userAgent, entity);
await watcher.start();
const latest: PresenceUpdate | undefined = watcher.latest;
const controls: TestControls = server.controls;
const skipped: number = await controls.skipVersion({ uri: entity });
await userAgent.stop();
await server.stop();

console.log(JSON.stringify([patched.status, code, latest?.presence.status, skipped]));

/** Types that had decayed to `any` would let these through. */
export function misuse(): void {
  // @ts-expect-error a number is no list of URLs
  createServer({ listen: 5060 });
  // @ts-expect-error a number is no document
  applyPatch(1, '');
  // @ts-expect-error a tuple is open or closed
  buildPresence({ entity, tuples: [{ basic: 'ajar' }] });
  // @ts-expect-error a string is no user agent
  new Watcher(url, entity);
}
