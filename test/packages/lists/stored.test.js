import assert from 'node:assert/strict';
import { join } from 'node:path';
import fc from 'fast-check';
import { useServers } from '../../support/server.js';
import { done, LISTS, services, xcapAt } from '../../xcap/support.js';
import {
  entries,
  numbered,
  OWNER,
  publisher,
  resourceLists,
  user,
  watchEntries,
  watchList,
} from './subscriber.js';

const FRIENDS = user('friends');
const SERVICES = `rls-services/users/${OWNER}/index`;
const select = (name, document = LISTS) =>
  `${document}/~~/resource-lists/list%5b@name=%22${name}%22%5d`;
const inline = (name, content, more = '') =>
  `<service uri="${user(name)}"><list>${content.replace(/<(\/?)/g, '<$1rl:')}</list>${more}</service>`;

describe('a stored list', () => {
  const { start, folder } = useServers();

  /** The service FRIENDS stands for the list `main`, which `edit` fills. */
  async function scene(content, options, transport = 'tcp') {
    const server = await start({ listBatchTime: 0, ...options });
    const xcap = xcapAt(server.url('http'));
    const edit = (main, others = '') =>
      done(xcap.put(LISTS, resourceLists(`<list name="main">${main}</list>${others}`)));
    const reference = `<resource-list>${xcap.root}${select('main')}</resource-list>`;
    const define = (more = '') =>
      done(xcap.put(SERVICES, services(`<service uri="${FRIENDS}">${reference}</service>${more}`)));
    await edit(content);
    await define();
    const peer = await server.peer(transport);
    return { server, xcap, peer, edit, define, say: publisher(await server.peer()) };
  }

  it('is for its owner alone, who must support lists', async () => {
    const { peer } = await scene(entries('bob'));
    const status = async (fields) => (await watchList(peer, FRIENDS, fields)).response.status;
    assert.equal(await status({ From: '<sip:eve@example.com>;tag=e' }), 403);
    assert.equal(await status({ Supported: undefined }), 421);
    const list = await watchList(peer, 'sip:friends@EXAMPLE.com;transport=tcp');
    const { uri, changes } = await list.next();
    assert.deepEqual([uri, changes], [FRIENDS, { bob: 'closed' }]);
  });

  it('gets 489 for a package that it does not name, and 502 without its list', async () => {
    const { peer, xcap, define } = await scene('');
    await define(inline('lamps', entries('bob'), '<packages><package>dialog</package></packages>'));
    const { response } = await watchList(peer, user('lamps'));
    assert.deepEqual([response.status, response.header('Allow-Events')], [489, 'dialog']);
    await done(xcap.delete(LISTS));
    assert.equal((await watchList(peer, FRIENDS)).response.status, 502);
  });

  it('tells of each edit at once, and of nothing else', async () => {
    const { peer, xcap, edit, say } = await scene(entries('bob', 'cy'));
    await say('di', 'in');
    const list = await watchList(peer, FRIENDS);
    await list.next();

    const di = `${select('main')}/entry%5b@uri=%22${user('di')}%22%5d`;
    await done(xcap.put(di, entries('di')));
    const added = await list.next();
    assert.deepEqual([added.fullState, added.changes], [false, { di: 'in' }]);

    await edit(entries('bob', 'di'));
    assert.deepEqual((await list.next()).changes, { cy: 'deactivated' });
    await say('cy', 'no longer watched');

    const named = `<entry uri="${user('bob')}"><display-name>Bob</display-name></entry>`;
    await edit(named + entries('di'));
    const { resources } = await list.next();
    assert.deepEqual(
      resources.map(({ name, state }) => [name, state]),
      [['Bob', 'active']],
    );

    const title = '<display-name>Friends</display-name>';
    await edit(title + named + entries('di'));
    const renamed = await list.next();
    assert.deepEqual([renamed.name, renamed.resources], ['Friends', []]);

    await edit(title + named + entries('di'), '<list name="other"/>');
    await peer.settle();
    assert.deepEqual(list.unread(), []);
  });

  for (const { what, reason, act } of [
    {
      what: 'its service is removed',
      reason: 'noresource',
      act: ({ xcap }) => xcap.delete(SERVICES),
    },
    { what: 'its list is removed', reason: 'noresource', act: ({ xcap }) => xcap.delete(LISTS) },
    {
      what: 'it outgrows the limit',
      reason: 'rejected',
      act: ({ edit }) => edit(entries(...numbered(4))),
    },
  ]) {
    it(`ends with ${reason} when ${what}`, async () => {
      const parts = await scene(entries('bob'), { maxListMembers: 3 });
      const list = await watchList(parts.peer, FRIENDS);
      await list.next();
      await act(parts);
      const notify = await list.notify();
      assert.equal(notify.header('Subscription-State'), `terminated;reason=${reason}`);
      assert.equal(notify.body, '');
    });
  }

  it('takes in nested lists, references and other services, each once', async () => {
    const { peer, xcap, edit, define } = await scene('');
    const external = (name) => `<external anchor="${xcap.root}${select(name)}"/>`;
    const main =
      `<list>${entries('bob')}</list>${external('work')}${external('missing')}` +
      `<entry-ref ref="${select('spare')}/entry%5b1%5d"/>${entries('team', 'friends')}`;
    const work = `<list name="work">${entries('cy', 'bob')}${external('main')}${external('work')}</list>`;
    await edit(main, `${work}<list name="spare">${entries('di', 'unused')}</list>`);
    await define(inline('team', entries('ed', 'friends', 'team')));
    const list = await watchList(peer, FRIENDS);
    const { resources } = await list.next();
    assert.deepEqual(
      resources.map(({ uri }) => uri),
      ['bob', 'cy', 'di', 'ed'].map(user),
    );

    await define(inline('team', entries('flo')));
    assert.deepEqual((await list.next()).changes, { ed: 'deactivated', flo: 'closed' });
    const inRequest = await watchEntries(peer, entries('team'));
    assert.deepEqual((await inRequest.next()).changes, { flo: 'closed' });
  });

  it("reveals nothing of another user's lists", async () => {
    const { peer, xcap } = await scene(entries('secret'));
    const content =
      `<external anchor="${xcap.root}${select('main')}"/>` +
      `<entry-ref ref="${select('main')}/entry%5b1%5d"/>${entries('friends')}`;
    const list = await watchEntries(peer, content, { From: '<sip:eve@example.com>;tag=e' });
    assert.deepEqual((await list.next()).changes, { friends: 'closed' });
  });

  it('follows any series of changes, edits, refreshes and restarts', async () => {
    const options = { db: join(folder(), 'db') };
    const { server, peer, edit, say } = await scene(entries('last'), options, 'udp');
    const list = await watchList(peer, FRIENDS);
    const name = fc.constantFrom('bob', 'cy', 'di');
    const step = fc.oneof(
      { weight: 8, arbitrary: fc.record({ speaker: name }) },
      { weight: 6, arbitrary: fc.record({ members: fc.uniqueArray(name) }) },
      { weight: 2, arbitrary: fc.constant({ refreshes: true }) },
      { weight: 1, arbitrary: fc.constant({ restarts: true }) },
    );
    const notes = {};
    let members = [];
    const runs = fc.sample(fc.array(step, { maxLength: 4 }), { seed: 4662, numRuns: 50 });
    for (const [round, steps] of runs.entries()) {
      for (const [index, { speaker, refreshes, restarts, ...edited }] of steps.entries()) {
        if (speaker) await say(speaker, (notes[speaker] = `note ${round}.${index}`));
        else if (refreshes) await list.refresh();
        else if (restarts) await server.restart();
        else await edit(entries(...(members = edited.members), 'last'));
      }
      // Whatever came before this change has been told once this one has.
      await say('last', (notes.last = `round ${round}`));
      while (list.table.last !== notes.last) await list.next();
      const expected = [...members, 'last'].map((each) => [each, notes[each] ?? 'closed']);
      assert.deepEqual(list.table, Object.fromEntries(expected));
    }
  });
});
