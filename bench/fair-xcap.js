// How long a bystander who keeps publishing over UDP waits while Ann works on XCAP documents that
// are as large as the default settings allow.
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { entries, numbered, user, watchList } from '../test/packages/lists/subscriber.js';
import { one, rule, RULES, ruleset } from '../test/packages/policy/scene.js';
import { subscribeTo } from '../test/packages/xcap-diff-scene.js';
import { Peer } from '../test/support/peer.js';
import { ANN, done, LISTS, lists, services, xcapAt } from '../test/xcap/support.js';
import { Bystander } from './bystander.js';
import { forEach } from './load.js';
import { number, target } from './report.js';
import { inScratch, runPresenced } from './servers.js';

const AT_ONCE = 20;
const SERVICES = `rls-services/users/${ANN}/index`;
const listAt = (name) => `${LISTS}/~~/resource-lists/list%5B@name=%22${name}%22%5D`;
const entryAt = (name) => `${listAt('all')}/entry%5B@uri=%22${user(name)}%22%5D`;
const repeat = (count, make) => numbered(count).map(make).join('');
const atOnce = (job) => forEach(AT_ONCE, AT_ONCE, job);

function makeDocuments() {
  const contact = (name) =>
    `\n<entry uri="${user(name)}"><display-name>Contact ${name}</display-name></entry>`;
  const reference = (name) => `<entry-ref ref="${entryAt(name)}"/>`;
  const team = (name) =>
    `<service uri="${user(`team-${name}`)}"><list>${entries(...numbered(45)).replaceAll('<', '<rl:')}</list></service>`;
  return {
    contacts: lists(
      `<list name="all">${repeat(20_000, contact)}</list>` +
        `<list name="some">${repeat(200, reference)}</list>`,
    ),
    // The most nodes that fit, and the most that a document on the main thread can have.
    dense: lists(`<list>${'<list/>'.repeat(295_000)}</list>`),
    small: lists(`<list>${'<list/>'.repeat(4500)}</list>`),
    services: services(
      `<service uri="${user('some')}"><resource-list>http://localhost/xcap/${listAt('some')}</resource-list></service>` +
        repeat(999, team),
    ),
    manyRules: ruleset(repeat(7000, (name) => rule(one(name), 'allow', ''))),
    oneRule: ruleset(rule(one(...numbered(50_000)), 'allow')),
  };
}

/** Each step builds on those before. With `isCold`, the server is restarted first. */
function stepsOf(scene, documents) {
  const put = (path, body) => done(scene.xcap.put(path, body));
  const patch = (operations) => scene.xcap.patch(LISTS, operations);
  const fetchPresence = async () => {
    const notify = await scene.peer.fetch(ANN, { From: `<${user('u7')}>;tag=w` });
    assert.match(notify.body, /<presence/);
  };
  const rules = (label, document) => ({
    label,
    run: () => put(RULES, document).then(fetchPresence),
  });
  const exhaust = async (operation, count) => {
    const { status, text } = await patch(operation.repeat(count));
    assert.equal(status, 400, text);
    assert.match(text, /the selectors look at more than/);
  };
  return [
    {
      label: `PUT of ${number(documents.contacts.length / 1e6, 1)} MB, three times`,
      run: () => forEach(3, 1, () => put(LISTS, documents.contacts)),
    },
    {
      label: 'PUT, GET and DELETE of an element, and PUT of an attribute',
      async run() {
        await put(entryAt('new'), entries('new'));
        await done(scene.xcap.get(listAt('all')));
        await done(scene.xcap.delete(entryAt('new')));
        await put(`${entryAt('u7')}/display-name/@xml:lang`, '"en"');
      },
    },
    {
      label: 'PATCH, and a PATCH that uses up its visits',
      async run() {
        await done(patch('<p:remove sel="*/*[1]/*[20000]"/>'));
        await exhaust(`<p:replace sel="*/*/*/*[@xml:lang='en']/@xml:lang">en</p:replace>`, 1000);
      },
    },
    {
      label: 'PUT of 1,000 services',
      run: () => put(SERVICES, documents.services),
    },
    {
      label: 'GET of an element after a restart',
      isCold: true,
      run: () => done(scene.xcap.get(entryAt('u7'))),
    },
    {
      label: 'a list of 200 references, flattened after a restart',
      isCold: true,
      async run() {
        const dialog = await watchList(scene.peer, user('some'), { Expires: 0 });
        assert.equal(dialog.response.status, 200);
        assert.ok((await dialog.notify()).body.includes(user('u199')));
      },
    },
    {
      label: 'xcap-diff with a patch and 50 elements after a restart',
      isCold: true,
      async run() {
        const uris = [LISTS, ...numbered(50).map(entryAt)];
        const dialog = await subscribeTo(scene.peer, uris, { mode: 'xcap-patching' });
        await put(entryAt('new'), entries('new'));
        assert.ok((await dialog.items()).some(({ document, content }) => document && content));
        await dialog.refresh({ Expires: 0, 'Content-Type': undefined });
      },
    },
    rules('7,000 presence rules, stored and applied', documents.manyRules),
    rules('one presence rule for 50,000 watchers', documents.oneRule),
    {
      label: 'PUT and GET of 295,000 elements',
      async run() {
        await put(`${LISTS}-dense`, documents.dense);
        await done(scene.xcap.get(`${LISTS}-dense/~~/resource-lists/list/list%5B9%5D`));
      },
    },
    {
      label: `${AT_ONCE} large PUTs at once`,
      run: () => atOnce((n) => put(`${LISTS}${n}`, documents.contacts)),
    },
    {
      label: `${AT_ONCE} large GETs at once`,
      run: () => atOnce((n) => done(scene.xcap.get(`${LISTS}${n}`))),
    },
    {
      label: `${AT_ONCE} PUTs of 4,500 elements at once`,
      run: () => atOnce((n) => put(`${LISTS}${n}`, documents.small)),
    },
  ];
}

export default function fairXcap() {
  return inScratch(async (folder, defer) => {
    const scene = {};
    const stop = async () => {
      await scene.bystander?.close();
      await scene.peer?.close();
      await scene.server?.stop();
    };
    const start = async () => {
      scene.server = await runPresenced(join(folder, 'presence.db'), scene.server?.flags);
      scene.xcap = xcapAt(scene.server.url('http'));
      scene.peer = await Peer.open(scene.server.url('tcp'));
      scene.bystander = await Bystander.open(scene.server.port);
    };
    defer(stop);
    await start();
    for (const { label, isCold, run } of stepsOf(scene, makeDocuments())) {
      if (isCold) await stop().then(start);
      const slowest = await scene.bystander.slowestDuring(run);
      target(`slowest request beside ${label}`, slowest, 'at most', 100, ' ms');
    }
  });
}
