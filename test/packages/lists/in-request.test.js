import assert from 'node:assert/strict';
import { join } from 'node:path';
import { deflateSync } from 'node:zlib';
import { useServers } from '../../support/server.js';
import {
  entries,
  IN_REQUEST,
  numbered,
  PLAIN,
  publisher,
  resourceLists,
  user,
  watchEntries,
  watchList,
} from './subscriber.js';

describe('a list sent in the request', () => {
  const { start, folder } = useServers();

  async function scene(options, transport = 'tcp') {
    const server = await start({ listBatchTime: 0, ...options });
    const peer = await server.peer(transport);
    return { server, peer, say: publisher(await server.peer()) };
  }

  it('begins with version 0 and full state, then has only the diff of who changed', async () => {
    const { peer, say } = await scene();
    await say('bob', 'in');
    const list = await watchEntries(peer, entries('bob', 'cy'));
    assert.equal(list.response.status, 200);
    assert.equal(list.response.header('Require'), 'eventlist');
    const first = await list.next();
    assert.deepEqual([first.uri, first.version, first.fullState], [user('rls'), 0, true]);
    assert.deepEqual(first.changes, { bob: 'in', cy: 'closed' });

    await say('cy', 'here');
    assert.deepEqual((await list.next()).changes, { cy: 'here' });
    await say('bob', 'out');
    const { version, fullState, changes, resources } = await list.next();
    assert.deepEqual([version, fullState, changes], [2, false, { bob: 'out' }]);
    assert.deepEqual([resources[0].form, resources[0].version], ['pidf-diff', 2]);

    await say('bob', 'out');
    await say('stranger', 'in');
    await peer.settle();
    assert.deepEqual(list.unread(), []);
  });

  it('has plain PIDF for a subscriber who takes no diffs, or names no type', async () => {
    const { peer, say } = await scene();
    for (const Accept of [PLAIN, undefined]) {
      const list = await watchEntries(peer, entries('bob'), { Accept });
      await list.next();
      await say('bob', `for ${Accept}`);
      const { fullState, resources } = await list.next();
      assert.deepEqual([fullState, resources[0].type], [false, 'application/pidf+xml']);
    }
  });

  it('gathers the changes that follow a NOTIFY closely', async () => {
    const { server, peer, say } = await scene({ listBatchTime: undefined });
    const list = await watchEntries(peer, entries('bob', 'cy', 'di'));
    await list.next();
    await say('bob', 'one');
    await say('cy', 'two');
    await say('bob', 'three');
    await server.clock.tick(99);
    await peer.settle();
    assert.deepEqual(list.unread(), []);
    await server.clock.tick(1);
    assert.deepEqual((await list.next()).changes, { bob: 'three', cy: 'two' });

    await server.clock.tick(100);
    await say('di', 'at once');
    assert.deepEqual((await list.next()).changes, { di: 'at once' });
  });

  it('answers a refresh with full state, and takes a new list from one', async () => {
    const { peer, say } = await scene();
    const list = await watchEntries(peer, entries('bob', 'cy'));
    await list.next();
    await say('bob', 'in');
    await list.next();
    await list.refresh();
    const again = await list.next();
    assert.deepEqual([again.version, again.fullState], [2, true]);
    assert.deepEqual(
      again.resources.map(({ version }) => version),
      [3, 2],
    );

    await list.refresh({}, resourceLists(`<list>${entries('bob', 'di')}</list>`));
    await list.next();
    await say('cy', 'no longer watched');
    await say('bob', 'out');
    await list.next();
    assert.deepEqual(list.table, { bob: 'out', di: 'closed' });
  });

  it('ends with full state, and can be fetched', async () => {
    const { peer } = await scene();
    const list = await watchEntries(peer, entries('bob'));
    await list.next();
    await list.refresh({ Expires: 0 });
    const fetch = await watchEntries(peer, entries('bob'), { Expires: 0 });
    for (const { notify, changes } of [await list.next(), await fetch.next()]) {
      assert.match(notify.header('Subscription-State'), /^terminated/);
      assert.deepEqual(changes, { bob: 'closed' });
    }
  });

  it('goes on after a restart, with no version going back', async () => {
    const { server, peer, say } = await scene({ db: join(folder(), 'db') }, 'udp');
    const list = await watchEntries(peer, entries('bob', 'cy'));
    await list.next();
    for (const note of ['one', 'two']) {
      await say('bob', note);
      await list.next();
    }
    await server.restart();
    const resumed = await list.next();
    assert.deepEqual([resumed.fullState, resumed.changes], [true, { bob: 'two', cy: 'closed' }]);
    await say('bob', 'three');
    assert.equal((await list.next()).resources[0].form, 'pidf-diff');
  });

  it('spares the state on a conditional refresh, unless a member has changed', async () => {
    const { peer, say } = await scene();
    await say('bob', 'in');
    const list = await watchEntries(peer, entries('bob', 'cy'));
    const tag = (await list.next()).notify.header('SIP-ETag');
    assert.equal((await list.refresh({ 'Suppress-If-Match': tag })).status, 204);
    await say('bob', 'out');
    assert.notEqual((await list.next()).notify.header('SIP-ETag'), tag);
    assert.equal((await list.refresh({ 'Suppress-If-Match': tag })).status, 200);
    await list.next();
    await say('bob', 'in');
    assert.equal((await list.next()).notify.header('SIP-ETag'), tag);

    const resumed = await watchEntries(peer, entries('bob', 'cy'), { 'Suppress-If-Match': tag });
    assert.equal((await resumed.notify()).body, '');
    await say('cy', 'here');
    assert.deepEqual((await resumed.next()).changes, { bob: 'in', cy: 'here' });
  });

  it('reports members of other domains as unavailable, and leaves out other schemes', async () => {
    const { peer } = await scene({ domain: ['example.com'] });
    const uris = [
      'sip:far@example.org',
      'mailto:m@example.com',
      'sip:a b@',
      'pres:bob@EXAMPLE.com',
    ];
    const content = [...uris, uris[0]].map((uri) => `<entry uri="${uri}"/>`).join('');
    const { resources } = await (await watchEntries(peer, `${content}<entry/>`)).next();
    assert.deepEqual(
      resources.map(({ uri, state }) => [uri, state]),
      [
        [uris[0], 'noresource'],
        [uris[2], 'noresource'],
        [uris[3], 'active'],
      ],
    );
  });

  it('keeps names and notes as text, even a note that holds the last boundary', async () => {
    const { peer, say } = await scene();
    const name = '<display-name xml:lang="de">Zoë &lt;/name&gt; &amp; "Co"</display-name>';
    const list = await watchEntries(
      peer,
      `${name}<entry uri="sip:b&amp;b@example.com">${name}</entry>${entries('bob')}`,
      { Accept: PLAIN },
    );
    const first = await list.next();
    const [{ uri, name: shown, language }] = first.resources;
    assert.deepEqual([uri, shown, language], [user('b&b'), 'Zoë </name> & "Co"', 'de']);
    assert.equal(first.name, shown);
    const [, boundary] = /boundary=(.*)/.exec(first.notify.header('Content-Type'));
    const note = `é\n--${boundary}\nContent-Type: text/plain\n\n--${boundary}--\nx`;
    await say('bob', note);
    assert.deepEqual((await list.next()).changes, { bob: note });
  });

  it('leaves out a language that is no language tag', async () => {
    const { peer } = await scene();
    const name = '<display-name xml:lang="en_US">Bob</display-name>';
    const list = await watchEntries(peer, `<entry uri="${user('bob')}">${name}</entry>`);
    const [{ name: shown, language }] = (await list.next()).resources;
    assert.deepEqual([shown, language], ['Bob', null]);
  });

  it('reads a list deflated, or as people save it', async () => {
    const { peer } = await scene();
    const entry = `<entry uri="${user('bob')}"><display-name>Zoë</display-name></entry>`;
    const text = resourceLists(`\r\n<list>\r\n${entry}\r\n</list>`);
    for (const { body, fields } of [
      { body: deflateSync(text), fields: { 'Content-Encoding': 'deflate' } },
      { body: `\uFEFF${text}` },
      { body: Buffer.from(`\uFEFF${text}`, 'utf16le') },
      { body: Buffer.from(`<?xml version="1.0" encoding="ISO-8859-1"?>${text}`, 'latin1') },
    ]) {
      const list = await watchList(peer, user('rls'), { ...IN_REQUEST, ...fields }, body);
      assert.equal((await list.next()).resources[0].name, 'Zoë');
    }
  });

  const nested = (depth) => '<list>'.repeat(depth) + entries('bob') + '</list>'.repeat(depth);
  const good = resourceLists(nested(1));
  const answers = (status, what, body, fields) =>
    it(`gets ${status} for one ${what}`, async () => {
      const { peer } = await scene({ maxListMembers: 5, maxListDepth: 3 });
      const { response } = await watchList(peer, user('rls'), { ...IN_REQUEST, ...fields }, body);
      assert.equal(response.status, status);
      if (status === 421) assert.equal(response.header('Require'), 'eventlist');
    });
  const flat = (count) => resourceLists(`<list>${entries(...numbered(count))}</list>`);
  answers(421, 'without Supported: eventlist', good, { Supported: undefined });
  answers(406, 'that accepts no list', good, { Accept: 'application/pidf+xml' });
  answers(406, 'that accepts no member', good, {
    Accept: 'multipart/related, application/rlmi+xml',
  });
  answers(400, 'that is not well-formed', good.slice(0, -1));
  answers(400, 'with another root', '<list/>');
  answers(200, 'of no members', flat(0));
  answers(200, 'of as many members as allowed', flat(5));
  answers(413, 'of too many members', flat(6));
  answers(200, 'as deep as allowed', resourceLists(nested(3)));
  answers(413, 'nested too deeply', resourceLists(nested(4)));
  answers(413, 'that inflates too far', deflateSync(good + ' '.repeat(1e6)), {
    'Content-Encoding': 'deflate',
  });

  it("limits the members of all of one watcher's lists", async () => {
    const { peer } = await scene({ maxSubscriptions: 4 });
    const three = entries('bob', 'cy', 'di');
    const list = await watchEntries(peer, three);
    assert.equal((await watchEntries(peer, three)).response.status, 403);
    await list.next();
    await list.refresh({ Expires: 0 });
    await list.next();
    await peer.settle();
    assert.equal((await watchEntries(peer, three)).response.status, 200);
  });

  it('counts only the new list when a refresh changes it', async () => {
    const { peer } = await scene({ maxSubscriptions: 3 });
    const list = await watchEntries(peer, entries('a', 'b'));
    const changeTo = async (...names) =>
      (await list.refresh({}, resourceLists(`<list>${entries(...names)}</list>`))).status;
    assert.equal(await changeTo('a', 'c'), 200);
    assert.equal(await changeTo('a', 'b', 'c', 'd'), 403);
    assert.equal((await watchEntries(peer, entries('x', 'y'))).response.status, 403);
    assert.equal(await changeTo('d'), 200);
    assert.equal((await watchEntries(peer, entries('x', 'y'))).response.status, 200);
  });

  it('is announced in OPTIONS, and leaves a single resource as it was', async () => {
    const { peer } = await scene();
    const options = await peer.request('OPTIONS', 'sip:example.com');
    assert.match(options.header('Supported'), /eventlist, recipient-list-subscribe/);
    const single = await watchList(peer, user('bob'), { Accept: PLAIN });
    const notify = await single.notify();
    assert.equal(notify.header('Content-Type'), 'application/pidf+xml');
    assert.equal(notify.header('Require') ?? single.response.header('Require'), undefined);
  });
});
