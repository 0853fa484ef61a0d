import assert from 'node:assert/strict';
import { DOMParser } from '@xmldom/xmldom';
import { WatcherTable } from '../../../dist/store/tables/watchers.js';
import { openDatabase } from '../../../dist/store/open.js';
import { ANN, PARTIAL, plain } from '../../support/presence.js';
import { entries, IN_REQUEST, resourceLists, watchEntries } from '../lists/subscriber.js';
import { one, rule, stateOf, user, useScenes } from '../policy/scene.js';

const WINFO = { Event: 'presence.winfo' };
const NAMESPACE = 'urn:ietf:params:xml:ns:watcherinfo';

function read(notify) {
  assert.equal(notify.header('Content-Type'), 'application/watcherinfo+xml');
  const root = new DOMParser().parseFromString(notify.body, 'text/xml').documentElement;
  const [list] = root.getElementsByTagNameNS(NAMESPACE, 'watcher-list');
  assert.deepEqual(
    [list.getAttribute('resource'), list.getAttribute('package')],
    [ANN, 'presence'],
  );
  const watchers = [...list.getElementsByTagNameNS(NAMESPACE, 'watcher')];
  return {
    form: `${root.getAttribute('state')} ${root.getAttribute('version')}`,
    ids: watchers.map((each) => each.getAttribute('id')),
    told: watchers
      .map(
        (each) =>
          `${/:(.*)@/.exec(each.textContent)[1]} ${each.getAttribute('status')} ${each.getAttribute('event')}`,
      )
      .toSorted((a, b) => a.localeCompare(b)),
  };
}
const told = async (dialog) => read(await dialog.notify()).told;

describe('watcher information', () => {
  const scene = useScenes();

  it('goes to the owner alone, in its own format', async () => {
    const { watch } = await scene();
    assert.equal((await watch('bob', WINFO)).response.status, 403);
    assert.equal((await watch('ann', { ...WINFO, ...PARTIAL })).response.status, 406);
    assert.deepEqual(read((await watch('ann', WINFO)).first), {
      form: 'full 0',
      ids: [],
      told: [],
    });
  });

  it('shows a pending watcher, who is then approved, and later rejected', async () => {
    const { watch, setRules } = await scene({ defaultPolicy: 'confirm' });
    await watch('c&t');
    const ann = await watch('ann', WINFO);
    assert.deepEqual(read(ann.first).told, ['c&t pending subscribe']);
    const bob = await watch('bob');
    const pending = read(await ann.notify());
    assert.deepEqual([pending.form, pending.told], ['partial 1', ['bob pending subscribe']]);
    assert.ok(
      !bob.response.header('To').includes(pending.ids[0]),
      'the tag of the dialog is secret',
    );

    await setRules(rule('', 'confirm'), rule(one('bob'), 'allow'));
    assert.deepEqual(read(await ann.notify()), {
      form: 'partial 2',
      ids: pending.ids,
      told: ['bob active approved'],
    });
    assert.equal(stateOf(await bob.notify()), 'active');
    await ann.refresh();
    const all = read(await ann.notify());
    assert.deepEqual(
      [all.form, all.told],
      ['full 3', ['bob active approved', 'c&t pending subscribe']],
    );
    await setRules();
    assert.deepEqual(await told(ann), ['bob terminated rejected', 'c&t terminated rejected']);
  });

  it('reports an unsubscription and an expiry', async () => {
    const { watch, clock } = await scene();
    const bob = await watch('bob');
    await watch('cat', { Expires: 60 });
    const ann = await watch('ann', WINFO);
    await bob.refresh({ Expires: 0 });
    assert.deepEqual(await told(ann), ['bob terminated timeout']);
    await clock.tick(60_000);
    assert.deepEqual(await told(ann), ['cat terminated timeout']);
  });

  it('says nothing of a refresh, a fetch, a refusal or a publication', async () => {
    const { watch, setRules, device, assertQuiet } = await scene();
    await setRules(rule(one('bob', 'cat'), 'allow'));
    const bob = await watch('bob');
    const ann = await watch('ann', WINFO);
    await bob.refresh(PARTIAL);
    await watch('cat', { Expires: 0 });
    await watch('eve');
    await device().say(plain());
    await assertQuiet(ann);
    await assertQuiet(ann);
  });

  it('has a pending watcher wait after its subscription, until it is approved', async () => {
    const { watch, setRules, clock, assertQuiet } = await scene({ defaultPolicy: 'confirm' });
    await watch('bob', { Expires: 60 });
    const ann = await watch('ann', WINFO);
    await clock.tick(60_000);
    assert.deepEqual(read(await ann.notify()), {
      form: 'partial 1',
      ids: read(ann.first).ids,
      told: ['bob waiting timeout'],
    });
    await setRules(rule(one('bob'), 'allow'));
    assert.deepEqual(await told(ann), ['bob terminated approved']);
    await setRules(rule('', 'confirm'));
    await assertQuiet(ann);
  });

  it('gives up on a waiting watcher when it subscribes again, or after a week', async () => {
    const { watch, clock, running, assertQuiet } = await scene({ defaultPolicy: 'confirm' });
    const ann = await watch('ann', WINFO);
    for (const name of ['bob', 'cat']) {
      await watch(name, { Expires: 0 });
      assert.deepEqual(await told(ann), [`${name} waiting timeout`]);
    }
    await watch('bob');
    assert.deepEqual(await told(ann), ['bob pending subscribe', 'bob terminated giveup']);
    await assertQuiet(ann);
    await running.restart(() => clock.jump(7 * 86_400_000 - 1000));
    const later = await watch('ann', WINFO);
    assert.ok(read(later.first).told.includes('cat waiting timeout'));
    await clock.tick(1000);
    while (!(await told(later)).includes('cat terminated giveup'));
  });

  it('lists those who watch through a list', async () => {
    const { watch, peer } = await scene();
    const ann = await watch('ann', WINFO);
    const list = await watchEntries(peer, entries('ann'), { From: `<${user('bob')}>;tag=l` });
    assert.deepEqual(await told(ann), ['bob active subscribe']);
    await list.refresh({ Expires: 0 });
    assert.deepEqual(await told(ann), ['bob terminated timeout']);
  });

  it('does not list somebody who only sends a list of others to the address', async () => {
    const { watch, running, assertQuiet } = await scene();
    const list = resourceLists(`<list>${entries('cat')}</list>`);
    await watch('bob', { ...IN_REQUEST, Supported: 'eventlist' }, list);
    const ann = await watch('ann', WINFO);
    assert.deepEqual(read(ann.first).told, []);
    await assertQuiet(ann);
    await running.restart();
    assert.deepEqual(await told(ann), []);
  });

  it('says nothing of the fetch of a list, unless it has to wait', async () => {
    const { watch, peer, setRules, assertQuiet } = await scene();
    await setRules(rule(one('bob'), 'allow'), rule(one('cat'), 'confirm'));
    const ann = await watch('ann', WINFO);
    const fetchAs = async (name) => {
      const fields = { From: `<${user(name)}>;tag=l`, Expires: 0 };
      await (await watchEntries(peer, entries('ann'), fields)).next();
    };
    await fetchAs('bob');
    await assertQuiet(ann);
    await fetchAs('cat');
    assert.deepEqual(await told(ann), ['cat waiting timeout']);
  });

  it('is whole in its first NOTIFY after a restart, with the same ids', async () => {
    const { watch, setRules, running, assertQuiet } = await scene();
    await setRules(rule('', 'confirm'), rule(one('bob'), 'allow'));
    for (const name of ['bob', 'cat']) await watch(name);
    const ann = await watch('ann', WINFO);
    await assertQuiet(ann);
    await running.restart();
    const after = read(await ann.notify());
    assert.match(after.form, /^full [1-9]/);
    assert.deepEqual(after.told, ['bob active subscribe', 'cat pending subscribe']);
    assert.deepEqual(new Set(after.ids), new Set(read(ann.first).ids));
    await assertQuiet(ann);
  });
});

describe('the table of waiting watchers', () => {
  it('is bounded for each resource and each watcher, and forgets what is too old', async () => {
    const database = await openDatabase(':memory:', { exclusive: true });
    try {
      const table = new WatcherTable(database);
      const add = (resource, watcher, now = 0) =>
        table.addWaiting(
          resource,
          { id: `${watcher}${now}`, watcher, expiresAt: now + 10 },
          now,
          2,
        );
      const ids = async (resource) =>
        new Set((await table.waiting(resource, 0)).map(({ id }) => id));
      for (const watcher of ['a', 'b', 'c']) await add('r', watcher);
      await add('r', 'b', 1);
      assert.deepEqual(await ids('r'), new Set(['a0', 'b1']));
      for (const resource of ['s', 't']) await add(resource, 'a');
      assert.deepEqual(await ids('t'), new Set());
      await add('r', 'c', 10);
      assert.deepEqual(await ids('r'), new Set(['b1', 'c10']));
    } finally {
      await database.close();
    }
  });
});
