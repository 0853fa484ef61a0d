import assert from 'node:assert/strict';
import { Domains } from '../../../dist/auth/domains.js';
import { ListPackage } from '../../../dist/packages/lists/package.js';
import { ChangeListeners } from '../../../dist/runtime/change-listeners.js';
import { resolveSettings } from '../../../dist/server/settings/schema.js';
import { taskRunner } from '../../support/tasks.js';
import { entries, numbered, OWNER, resourceLists, user } from './subscriber.js';

describe('the work of a list', () => {
  /** A list of 199 on a package that notes what it is asked, and fails once where told to. */
  async function open() {
    const [calls, changes, failing] = [[], new Map(), new Set()];
    const inner = {
      event: 'presence',
      open({ resource }, changed) {
        const noted = (call, result) => () => (calls.push(`${call} ${resource}`), result);
        const deliver = noted('deliver', { type: 'text/plain', text: resource });
        const snapshot = noted('snapshot', { state: 'active', etag: noted('etag', 'e'), deliver });
        changes.set(resource, changed);
        return {
          async snapshot() {
            if (failing.delete(resource)) throw new Error('The database is away');
            return snapshot();
          },
          close: () => changes.delete(resource),
        };
      },
    };
    const watched = new Set();
    const documents = {
      tasks: taskRunner(),
      get: async () => undefined,
      watchUser: (_, listener) => watched.add(listener),
      unwatchUser: (_, listener) => watched.delete(listener),
    };
    const lists = new ListPackage(inner, {
      documents,
      sharedLists: { changes: new ChangeListeners(), find: async () => undefined },
      domains: new Domains(),
      limits: resolveSettings({}),
    });
    const bytes = Buffer.from(resourceLists(`<list>${entries(...numbered(199))}</list>`));
    const body = { type: 'application/resource-lists+xml', bytes };
    const request = {
      id: '1',
      resource: user('rls'),
      watcher: OWNER,
      supported: ['eventlist'],
      body,
    };
    const source = await lists.open(request, () => {});
    (await source.snapshot()).deliver(true, 0);
    calls.length = 0;
    return { source, calls, changes, failing, watched };
  }

  it('is for the member who changed alone', async () => {
    const { source, calls, changes } = await open();
    changes.get(user('u7'))();
    const snapshot = await source.snapshot();
    snapshot.etag();
    snapshot.deliver(false, 1);
    assert.deepEqual(
      calls,
      ['snapshot', 'etag', 'deliver'].map((call) => `${call} ${user('u7')}`),
    );
  });

  it('loses no change when a member cannot be read', async () => {
    const { source, changes, failing } = await open();
    for (const name of ['u1', 'u2']) changes.get(user(name))();
    failing.add(user('u2'));
    await assert.rejects(source.snapshot(), /away/);
    const { text } = (await source.snapshot()).deliver(false, 1);
    assert.deepEqual(text.match(/(?<=<resource uri=")[^"]*/g), [user('u1'), user('u2')]);
  });

  it('leaves nothing open, even if it is closed while an edit is being read', async () => {
    const { source, changes, watched } = await open();
    for (const edited of watched) edited();
    const reading = source.snapshot();
    await Promise.resolve();
    source.close();
    await reading;
    assert.deepEqual([changes.size, watched.size], [0, 0]);
  });
});
