import assert from 'node:assert/strict';
import { join } from 'node:path';
import { connect, XcapMirror } from '../../dist/client/node.js';
import { useServers } from '../support/server.js';
import { addUsers } from '../support/users.js';
import { ANN, done, NOTES, NOTES_USAGE, xcapAt } from '../xcap/support.js';
import { Peer, Queue } from './peer.js';

describe('XcapMirror', () => {
  const { start, folder, defer } = useServers();
  let running;
  let xcap;
  let updates;
  let retries;
  let pauses;
  /** The method of each HTTP request that the mirror sent. */
  let requests;
  async function serve(options) {
    running = await start({ ...NOTES_USAGE, xcapDiffInterval: 0, ...options });
    xcap = xcapAt(running.url('http'));
  }
  async function mirrorAt(server, uris, options, account = { user: ANN }) {
    const userAgent = await connect(server, account);
    [updates, retries, pauses, requests] = [new Queue(), new Queue(), [], []];
    const mirror = new XcapMirror(userAgent, uris, {
      onUpdate: updates.push,
      onRetry(error, seconds) {
        retries.push(error);
        pauses.push(seconds);
      },
      fetch(url, init) {
        requests.push(init.method);
        return fetch(url, init);
      },
      ...options,
    });
    defer(() => userAgent.stop().then(() => mirror.stop()));
    return mirror;
  }
  async function next() {
    const { uri, copy, via } = await updates.next();
    return [uri, via, copy?.content.replace(/^<\?xml.*\n/, '').trim()];
  }

  it('fetches a document once, and then follows its patches', async () => {
    await serve();
    await done(xcap.put(NOTES, '<r/>'));
    const mirror = await mirrorAt(running.url('ws'), NOTES);
    await mirror.start();
    assert.equal(mirror.copies.get(NOTES).content, '<r/>');
    assert.deepEqual(await next(), [NOTES, 'fetch', '<r/>']);
    const etag = await done(xcap.put(`${NOTES}/~~/r/a`, '<a>é</a>'));
    assert.deepEqual(await next(), [NOTES, 'patch', '<r><a>é</a></r>']);
    assert.equal(mirror.copies.get(NOTES).etag, etag);
    await done(xcap.delete(NOTES));
    assert.deepEqual(await next(), [NOTES, 'notify', undefined]);
    assert.deepEqual([requests, mirror.copies.size], [['GET'], 0]);
  });

  it('has an element in one form, whether it was sent or had to be fetched', async () => {
    const uri = `${NOTES}/~~/*/n:a[@i="é #%25"]?xmlns(n=urn:n)`;
    for (const [xcapDiffHistory, via] of [
      [1000, 'notify'],
      [0, 'fetch'],
    ]) {
      await serve({ xcapDiffHistory });
      await done(xcap.put(NOTES, '<r xmlns="urn:r" xmlns:p="urn:n"><p:a i="é #%"><b/></p:a></r>'));
      await (await mirrorAt(running.url('tcp'), uri, { expires: 0 })).start();
      assert.deepEqual(await next(), [
        uri,
        via,
        '<p:a xmlns="urn:r" xmlns:p="urn:n" i="é #%"><b/></p:a>',
      ]);
    }
  });

  it('drops what was removed just before a restart, of which no NOTIFY tells', async () => {
    await serve({ db: join(folder(), 'presence.db'), xcapDiffInterval: 5 });
    const attribute = `${NOTES}/~~/r/@i`;
    await done(xcap.put(NOTES, '<r i="1"/>'));
    const mirror = await mirrorAt(running.url('tcp'), [NOTES, attribute]);
    await mirror.start();
    updates.items.length = 0;
    await done(xcap.delete(NOTES));
    await running.restart();
    assert.deepEqual(await next(), [NOTES, 'fetch', undefined]);
    assert.deepEqual(await next(), [attribute, 'fetch', undefined]);
  });

  it('logs in to HTTP as it does to SIP, and gives up where it may not read', async () => {
    const db = join(folder(), 'presence.db');
    await serve({ db });
    const path = 'notes/users/sip:zo%25C3%25AB@example.com/index';
    await done(xcap.put(path, '<r/>'));
    await addUsers(db, { 'sip:zo%C3%AB@example.com': 'sécret' });
    await running.restart(undefined, { auth: true });
    const account = { user: 'sip:zoë@example.com', password: 'sécret' };
    await (await mirrorAt(running.url('tcp'), 'notes/', {}, account)).start();
    assert.deepEqual(await next(), [path, 'fetch', '<r/>']);

    const other = join(folder(), 'other.db');
    await addUsers(other, { 'sip:zo%C3%AB@example.com': 'another' });
    const root = `${(await start({ ...NOTES_USAGE, db: other, auth: true })).url('http')}/xcap`;
    const refused = await mirrorAt(running.url('tcp'), 'notes/', { root }, account);
    await assert.rejects(refused.start(), { status: 401 });
  });

  it('fetches a global document from a server with users in several domains', async () => {
    const db = join(folder(), 'presence.db');
    await addUsers(db, { [ANN]: 'secret', 'sip:ann@example.net': 'other' });
    await serve({ db, auth: true });
    const account = { user: ANN, password: 'secret' };
    const mirror = await mirrorAt(running.url('tcp'), 'xcap-caps/', {}, account);
    await mirror.start();
    assert.deepEqual([...mirror.copies.keys()], ['xcap-caps/global/index']);
  });

  it('tries again while HTTP is out of reach', async () => {
    await serve();
    await done(xcap.put(NOTES, '<r/>'));
    let failures = 2;
    const flaky = (url, init) =>
      failures-- > 0 ? Promise.reject(new Error('offline')) : fetch(url, init);
    const mirror = await mirrorAt(running.url('tcp'), NOTES, { fetch: flaky });
    await mirror.start();
    assert.equal(mirror.copies.size, 1);
    assert.match((await retries.next()).message, /Cannot reach .*offline/);
  });

  describe('with a notifier that does as it likes', () => {
    let peer;
    let subscribe;
    let held;
    const notify = (content) =>
      subscribe.notify(
        `<d:xcap-diff xmlns:d="urn:ietf:params:xml:ns:xcap-diff" xmlns:x="urn:x" xcap-root="${xcap.root}" x:a="1">${content}</d:xcap-diff>`,
        { 'Content-Type': 'application/xcap-diff+xml' },
      );
    const change = (previous, etag, content) =>
      `<d:document sel="${NOTES}" previous-etag="${previous}" new-etag="${etag}">${content}</d:document>`;
    const adding = (name) => `<d:add sel="r"><${name}/></d:add>`;
    beforeEach(async () => {
      await serve();
      held = await done(xcap.put(NOTES, '<r/>'));
      peer = await Peer.start();
      const started = (await mirrorAt(peer.url, 'notes/')).start();
      defer(() => peer.stop());
      subscribe = await peer.answer(200, { Expires: 600 });
      await notify(`<d:document sel="${NOTES}" new-etag="older"/>`);
      await started;
      await next();
    });

    it('skips the changes that its fetch already had, and ignores extensions', async () => {
      assert.equal(subscribe.header('Event'), 'xcap-diff;diff-processing=xcap-patching');
      await notify(
        change('older', held, adding('skipped')) +
          change(held, '2', `<x:remove sel="r"/><d:novel/>${adding('a')}`) +
          change('2', '3', '<d:body-not-changed/>') +
          `<x:document sel="${NOTES}"/><d:novel sel="${NOTES}"/>`,
      );
      assert.deepEqual(await next(), [NOTES, 'patch', '<r><a/></r>']);
      assert.deepEqual(requests, ['GET']);
    });

    for (const [title, changes] of Object.entries({
      'a tag differs in one octet': () => change(`${held} `, '2', adding('wrong')),
      'the chain has a gap': () =>
        change(held, '2', adding('a')) + change('3', '4', adding('wrong')),
      'a change has no patch': () => change(held, '2', '<x:only/>'),
    })) {
      it(`fetches again if ${title}`, async () => {
        await done(xcap.put(NOTES, '<right/>'));
        await notify(changes());
        assert.deepEqual(await next(), [NOTES, 'fetch', '<right/>']);
      });
    }

    it('drops what full state omits, even if another omitted document is back', async () => {
      const other = `${NOTES}2`;
      await notify(
        `<d:document sel="${other}" new-etag="${await done(xcap.put(other, '<r/>'))}"/>`,
      );
      await next();
      for (const path of [NOTES, other]) await done(xcap.delete(path));
      const etag = await done(xcap.put(NOTES, '<back/>'));
      await notify('');
      await notify(change('0', etag, ''));
      assert.deepEqual(await next(), [other, 'fetch', undefined]);
    });

    it('accepts a patch that fails, fetches, and asks for no more patches', async () => {
      await done(xcap.put(NOTES, '<right/>'));
      assert.equal(await notify(change(held, '2', `${adding('a')}<d:remove sel="r/none"/>`)), 200);
      assert.deepEqual(await next(), [NOTES, 'fetch', '<right/>']);
      const sent = [await peer.answer(200), await peer.answer(200)];
      const renewed = sent.find(({ header }) => header('Expires') !== '0');
      assert.equal(renewed.header('Event'), 'xcap-diff;diff-processing=no-patching');
    });

    it('refreshes ever more slowly for an element that HTTP does not have', async () => {
      for (let round = 0; round < 3; round++) {
        await notify(`<d:element sel="${NOTES}/~~/r/phantom"/>`);
        await peer.answer(200, { Expires: 600 });
      }
      assert.ok(pauses[0] === 0 && pauses[1] > 0 && pauses[2] > pauses[1], String(pauses));
    });

    it('refreshes after a body that it cannot read, or that points outside the root', async () => {
      for (const content of [
        '<',
        '<d:document sel="../healthz" previous-etag="0" new-etag="1"/>',
      ]) {
        await notify(content);
        assert.equal((await peer.answer(200, { Expires: 600 })).method, 'SUBSCRIBE');
      }
      assert.deepEqual(requests, ['GET']);
    });
  });
});
