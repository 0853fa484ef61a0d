import assert from 'node:assert/strict';
import { EventEmitter, once } from 'node:events';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import fc from 'fast-check';
import { connect, XcapMirror } from '../../dist/client/node.js';
import { createPatch } from '../../dist/patch/index.js';
import { canonicalize } from '../support/canonical.js';
import { parseXml } from '../../dist/xml/parse.js';
import { documentPair } from '../patch/documents.js';
import { useServers } from '../support/server.js';
import { ANN, done, NOTES_USAGE, xcapAt } from '../xcap/support.js';

const MODES = ['no-patching', 'xcap-patching', 'aggregate'];
const HOME = `notes/users/${ANN}/`;
const PATHS = [`${HOME}a`, `${HOME}b`];
const ATTRIBUTE = `${HOME}a/~~/*/@k`;
const SEEDS = process.env.SEEDS?.split(',').map(Number) ?? [5874, 5875];

const weighted = (weights) =>
  fc.oneof(
    ...Object.entries(weights).map(([kind, weight]) => ({ weight, arbitrary: fc.constant(kind) })),
  );
const step = fc.record({
  kind: weighted({
    put: 6,
    patch: 6,
    insert: 6,
    set: 4,
    prune: 4,
    delete: 2,
    tick: 5,
    check: 4,
    restart: 1,
  }),
  path: fc.constantFrom(...PATHS),
  pair: documentPair,
  n: fc.integer({ min: 1, max: 3 }),
});
const canonical = (text) => canonicalize(parseXml(text));

describe('mirrors of documents that are edited at random', () => {
  const { start, folder, defer } = useServers();

  for (const seed of SEEDS) {
    it(`end equal to a GET in every mode (seed ${seed})`, async () => {
      const db = join(folder(), 'presence.db');
      const running = await start({ ...NOTES_USAGE, db, xcapDiffHistory: 2500 });
      const xcap = xcapAt(running.url('http'));
      const events = new EventEmitter();
      const troubles = [];
      const mirrors = [];
      for (const mode of MODES) {
        const userAgent = await connect(running.url('tcp'), { user: ANN });
        const vias = { patch: 0, fetch: 0, notify: 0 };
        const mirror = new XcapMirror(userAgent, [HOME, ATTRIBUTE], {
          mode,
          onUpdate: ({ via }) => events.emit('update', vias[via]++),
          onRetry: ({ message }) => /patch/.test(message) && troubles.push(message),
          onError: ({ message }) => troubles.push(message),
        });
        defer(() => mirror.stop().then(() => userAgent.stop()));
        await mirror.start();
        mirrors.push({ mode, mirror, vias });
      }

      async function check() {
        const wanted = {};
        for (const path of PATHS) {
          const { status, etag, text } = await xcap.get(path);
          if (status === 200) wanted[path] = [etag, canonical(text)];
        }
        const { status, text } = await xcap.get(ATTRIBUTE);
        if (status === 200)
          wanted[ATTRIBUTE] = [
            undefined,
            parseXml(`<a k=${text}/>`).children[0].attributes[0].value,
          ];
        const stateOf = ({ copies }) =>
          Object.fromEntries(
            Array.from(copies, ([uri, { etag, content }]) => [
              uri,
              [etag, etag ? canonical(content) : content],
            ]),
          );
        const deadline = Date.now() + 15_000;
        for (const { mode, mirror } of mirrors) {
          while (!isDeepStrictEqual(stateOf(mirror), wanted) && Date.now() < deadline) {
            const updated = once(events, 'update', { signal: AbortSignal.timeout(200) }).catch(
              () => {},
            );
            await running.clock.tick(5000);
            await updated;
          }
          assert.deepEqual(stateOf(mirror), wanted, mode);
        }
      }

      /** A selector made at random may find nothing, or not fit. */
      const tried = async (pending) =>
        assert.ok([200, 201, 404, 409].includes((await pending).status));
      const actions = {
        put: ({ path, pair }) => done(xcap.put(path, pair[0])),
        async patch({ path, pair: [before, after] }) {
          await done(xcap.put(path, before));
          await done(xcap.request('PATCH', path, createPatch(before, after)));
          assert.equal(canonical((await xcap.get(path)).text), canonical(after));
        },
        insert: ({ path, n }, index) =>
          tried(xcap.put(`${path}/~~/*/*[${n}][@i="${index}"]`, `<e i="${index}"> é </e>`)),
        set: ({ path, n }) => tried(xcap.put(`${path}/~~/*/@k`, `"&lt;${n}"`)),
        prune: ({ path, n }) => tried(xcap.delete(`${path}/~~/*/${n === 3 ? '@k' : `*[${n}]`}`)),
        delete: ({ path }) => tried(xcap.delete(path)),
        tick: () => running.clock.tick(5000),
        restart: () => running.restart(),
        check,
      };
      const steps = fc.sample(step, { seed, numRuns: 120 });
      assert.equal(new Set(steps.map(({ kind }) => kind)).size, Object.keys(actions).length);
      for (const [index, each] of steps.entries()) await actions[each.kind](each, index);
      await check();

      assert.deepEqual(troubles, []);
      assert.deepEqual(
        mirrors.map(({ vias }) => vias.patch > 0),
        [false, true, true],
      );
    });
  }
});
