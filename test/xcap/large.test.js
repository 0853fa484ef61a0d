import assert from 'node:assert/strict';
import { once } from 'node:events';
import { join } from 'node:path';
import fc from 'fast-check';
import { entries, numbered, user, watchEntries, watchList } from '../packages/lists/subscriber.js';
import { one, rule, RULES, ruleset, stateOf } from '../packages/policy/scene.js';
import { subscribeTo } from '../packages/xcap-diff-scene.js';
import { useServers } from '../support/server.js';
import { ANN, done, LISTS, lists, patchOf, services, xcapAt } from './support.js';

/** After its root, this comment makes any document large. */
const PADDING = `<!--${'x'.repeat(40_000)}-->`;
const SERVICES = `rls-services/users/${ANN}/index`;
const LIST = `${LISTS}/~~/resource-lists/list`;

describe('large XML work', () => {
  const { start, folder, defer } = useServers();

  /** The XML workers that start from now on. The SQLite thread must have started before. */
  function watchWorkers() {
    const workers = [];
    const note = (worker) => workers.push(worker);
    process.on('worker', note);
    defer(() => process.off('worker', note));
    return workers;
  }

  const name = fc.constantFrom('a', 'b', 'c');
  const member = fc.oneof(
    { weight: 4, arbitrary: name.map(entries) },
    name.map((each) => `<list name="${each}"/>`),
    fc.constantFrom('<entry/>', '<entry-ref ref="/"/>', '<a></b>', '<x:é xmlns:x="x">&lt;</x:é>'),
  );
  const node = fc.oneof(
    name.map((each) => `${LIST}/entry[@uri="${user(each)}"]`),
    fc.nat(3).map((position) => `${LIST}/*[${position}]`),
    fc.constantFrom('/@name', '/entry[1]/@uri', '/namespace::*', '/a/b', '').map((s) => LIST + s),
  );
  const operation = fc.oneof(
    member.map(
      (each) => `<p:add sel="*/*" xmlns="urn:ietf:params:xml:ns:resource-lists">${each}</p:add>`,
    ),
    fc.constantFrom('<p:remove sel="*/*/*[1]"/>', '<p:remove sel="["/>', '<p:move/>'),
  );
  /** The arguments of `xcap.request`. */
  const request = fc.oneof(
    fc.tuple(fc.constantFrom('GET', 'DELETE'), node),
    fc.tuple(fc.constant('PUT'), node, fc.oneof(member, fc.constantFrom('"a"', '"&"'))),
    fc.tuple(
      fc.constant('PATCH'),
      fc.constant(LISTS),
      fc.array(operation, { maxLength: 2 }).map((all) => patchOf(all.join(''))),
      fc.constantFrom({}, {}, { 'If-Match': '"stale"' }),
    ),
  );

  it('gives the responses that small work gives', async () => {
    const xcap = xcapAt((await start()).url('http'));
    const workers = watchWorkers();
    const outcomes = new Set();
    async function transcript(content, requests, comment) {
      await xcap.delete(LISTS);
      const put = ['PUT', LISTS, lists(`<list>${content.join('')}</list>`) + comment];
      const responses = [];
      for (const each of [put, ...requests, ['GET', LISTS]]) {
        const { status, condition, header, text } = await xcap.request(...each);
        outcomes.add(condition ?? status);
        responses.push([status, header('Content-Type'), text.replace(comment, '')]);
      }
      return responses;
    }
    const agree = async (content, requests) =>
      assert.deepEqual(
        await transcript(content, requests, PADDING),
        await transcript(content, requests, '<!--x-->'),
      );
    const content = fc.array(member, { maxLength: 2 });
    const requests = fc.array(request, { minLength: 6, maxLength: 6 });
    await fc.assert(fc.asyncProperty(content, requests, agree), { seed: 4825, numRuns: 25 });
    assert.equal(workers.length, 1);
    const expected = [200, 201, 404, 412, 'no-parent', 'cannot-insert', 'invalid-diff-format'];
    for (const outcome of expected) assert.ok(outcomes.has(outcome), `no ${outcome}`);
  });

  it('starts a thread, which ends when it is idle and when the server stops', async () => {
    const running = await start();
    const xcap = xcapAt(running.url('http'));
    const workers = watchWorkers();
    await done(xcap.put(LISTS, lists('<list/>')));
    await done(xcap.patch(LISTS, '<p:add sel="*/*" type="@name">a</p:add>'));
    assert.equal(workers.length, 0);

    await done(xcap.put(LISTS, lists('<list/>') + PADDING));
    await Promise.all([once(workers[0], 'exit'), running.clock.tick(60_000)]);
    assert.equal((await xcap.get(LIST)).text, '<list/>');
    await Promise.all([once(workers[1], 'exit'), running.server.stop()]);
  });

  it('includes a patch of a small document that may visit many nodes', async () => {
    const xcap = xcapAt((await start({ maxPatchVisits: 100_000 })).url('http'));
    const workers = watchWorkers();
    await done(xcap.put(LISTS, lists(`${'<list/>'.repeat(2000)}<list><list name="a"/></list>`)));
    const slow = '<p:replace sel="*/*/*/@name">a</p:replace>';
    const { status, text } = await xcap.patch(LISTS, slow.repeat(200));
    assert.deepEqual([status, workers.length], [400, 1]);
    assert.match(text, /more than 100000 nodes/);
  });

  it('reads rules and permanent state after a restart, with aliases resolved', async () => {
    const db = join(folder(), 'presence.db');
    const running = await start({ db, domain: ['example.com'], domainAlias: ['pbx=example.com'] });
    const xcap = xcapAt(running.url('http'));
    const aliased = one(...numbered(3000)).replaceAll('@example.com', '@pbx');
    await done(xcap.put(RULES, ruleset(rule(aliased, 'allow'), rule(one('bob'), 'confirm'))));
    const tuple = '<tuple id="fixed"><status><basic>open</basic></status></tuple>';
    const state = `<presence xmlns="urn:ietf:params:xml:ns:pidf" entity="${ANN}">${tuple}</presence>`;
    await done(xcap.put(`pidf-manipulation/users/${ANN}/index`, state + PADDING));
    await running.restart();
    const peer = await running.peer();
    const watch = (name) => peer.subscribe(ANN, { From: `<${user(name)}>;tag=w` });
    assert.match((await (await watch('u2999')).notify()).body, /<tuple id="fixed">/);
    assert.equal(stateOf(await (await watch('bob')).notify()), 'pending');
    assert.equal((await watch('eve')).response.status, 403);
  });

  it("takes no upstream on this server's address for an alias, as small work takes none", async () => {
    const running = await start({
      domain: ['example.com'],
      upstream: ['127.0.0.1=udp://127.0.0.1:9'],
    });
    const [xcap, peer] = [xcapAt(running.url('http')), await running.peer()];
    const statusOf = async (watcher) =>
      (await peer.subscribe(ANN, { From: `<${watcher}>;tag=w` })).response.status;
    const rules = ruleset(rule(one('bob').replace('example.com', '127.0.0.1'), 'allow'));
    for (const document of [rules, rules + PADDING]) {
      await done(xcap.put(RULES, document));
      assert.equal(await statusOf(user('bob')), 403);
      assert.equal(await statusOf('sip:bob@127.0.0.1'), 200);
    }
  });

  it('finds the members of a list, up to the limit', async () => {
    const running = await start({ maxListMembers: 4 });
    const [xcap, peer] = [xcapAt(running.url('http')), await running.peer('tcp')];
    const main = `<list>${entries('a')}<entry-ref ref="${LIST}[2]/entry[9]"/></list>`;
    await done(xcap.put(LISTS, lists(`${main}<list>${entries(...numbered(3000))}</list>`)));
    const service = (name, position) =>
      `<service uri="${user(name)}"><resource-list>${xcap.root}${LIST}[${position}]</resource-list></service>`;
    await done(xcap.put(SERVICES, services(service('few', 1) + service('all', 2)) + PADDING));
    const { resources } = await (await watchList(peer, user('few'))).next();
    assert.deepEqual(
      resources.map(({ uri }) => uri),
      [user('a'), user('u8')],
    );
    assert.equal((await watchList(peer, user('all'))).response.status, 403);
    assert.match((await xcap.get('rls-services/global/index')).text, /"sip:few@.*\n.*"sip:all@/);
  });

  it('answers a large SUBSCRIBE as a small one', async () => {
    const peer = await (await start()).peer('tcp');
    const answer = async (content) => {
      const { status, header } = (await watchEntries(peer, content)).response;
      return [status, header('Warning')];
    };
    for (const content of [entries('a'), '<a></b>', '<list/>'.repeat(1001)]) {
      assert.deepEqual(await answer(content + PADDING), await answer(content));
    }
    const uris = ['x'.repeat(40_000), 'xcap-caps/'];
    assert.equal((await subscribeTo(peer, uris)).first[0].document, 'xcap-caps/global/index');
  });

  it('keeps the edits of large and small documents in order for xcap-diff', async () => {
    const running = await start();
    const [xcap, peer] = [xcapAt(running.url('http')), await running.peer('tcp')];
    const small = `${LISTS}2`;
    await done(xcap.put(LISTS, lists('<list/>') + PADDING));
    await done(xcap.put(small, lists('<list/>')));
    const dialog = await subscribeTo(peer, ['resource-lists/'], { mode: 'xcap-patching' });
    const edits = [];
    for (const [name, document] of Object.entries({ a: LISTS, b: small, c: LISTS })) {
      const etag = await done(xcap.put(`${document}/~~/*/*/@name`, `"${name}"`));
      edits.push([document, etag, name]);
    }
    await running.clock.tick(5000);
    assert.deepEqual(
      (await dialog.items()).map(({ document, etag, content }) => [
        document,
        etag,
        />(.)</.exec(content)[1],
      ]),
      edits,
    );
  });
});
