import assert from 'node:assert/strict';
import { openDatabase } from '../../dist/store/open.js';
import { Directory } from '../../dist/store/tables/directory.js';
import { ANN, plain } from '../support/presence.js';
import { EVE, useUpstreams } from '../upstream/scene.js';
import { assertListed, LIST, populate, RCS, sip, storeServices, WITH_BOB } from './addresses.js';
import { useScenes } from './support.js';

const detailsOf = ({ read }, uri) => read(`/api/addresses/${encodeURIComponent(uri)}`);
const rowOf = async ({ read }, uri) =>
  (await read('/api/addresses')).items.find((row) => row.uri === uri);

describe('/api/addresses', () => {
  const { scene } = useScenes();
  const upstreams = useUpstreams();

  it('lists, pages and searches every kind of address, and leaves /presentities alone', async () => {
    const running = await scene();
    await assertListed(running, await populate(running, running.phone));
    const { items } = await running.read('/api/presentities');
    assert.deepEqual(
      items.map(({ uri }) => uri),
      [`${ANN}.au`],
    );
  });

  it('finds an address by the characters that it holds in escapes', async () => {
    const { call, read } = await scene();
    for (const user of ['jürgen', '#97', 'a b', '50%']) {
      const path = `/api/lists/${encodeURIComponent(sip(encodeURIComponent(user)))}`;
      const { uri } = (await call('PUT', path, { members: [] })).json;
      for (const route of ['addresses', 'lists']) {
        const { items } = await read(`/api/${route}?search=${encodeURIComponent(`${user}@EX`)}`);
        assert.deepEqual(
          items.map((item) => item.uri),
          [uri],
        );
      }
      await call('DELETE', path);
      await call('PUT', path.replace('lists', 'users'), { password: 'a-password' });
      const { items } = await read(`/api/users?search=${encodeURIComponent(`${user}@EX`)}`);
      assert.deepEqual(
        items.map((item) => item.uri),
        [uri],
      );
    }
  });

  it('finds each address once across the slices of several tables', async () => {
    const database = await openDatabase(':memory:');
    const uris = Array.from({ length: 7000 }, (_, index) => sip(`u${index}`)).sort();
    const insert = (sql, skipped) =>
      uris.filter((_, index) => index % 3 !== skipped).map((uri) => database.write(sql, uri));
    await Promise.all([
      ...insert('INSERT INTO sip_users (address) VALUES (?)', 0),
      ...insert("INSERT INTO shared_lists VALUES (?, '')", 2),
    ]);
    try {
      for (const search of ['', '99']) {
        const found = [];
        for (let page; page?.length !== 0; found.push(...page))
          page = await new Directory(database).addresses(search, 0, {
            after: found.at(-1) ?? '',
            limit: 450,
          });
        assert.deepEqual(
          found,
          uris.filter((uri) => uri.includes(search)),
        );
      }
    } finally {
      await database.close();
    }
  });

  it('tells devices, calls and the mailbox apart, and what the API has set from the rest', async () => {
    const running = await scene();
    const { call, phone } = running;
    await call('PUT', `/api/dialogs/${ANN}`, { state: 'confirmed' });
    await call('PUT', `/api/mailboxes/${ANN}`, { new: 2 });
    const type = { Event: 'message-summary', 'Content-Type': 'application/simple-message-summary' };
    await phone.publish(ANN, 'Messages-Waiting: yes\r\nVoice-Message: 1/5\r\n', type);
    const row = await rowOf(running, ANN);
    assert.deepEqual(
      [row.devices, row.calls, row.mailbox],
      [0, [{ id: 'api', state: 'confirmed', expiresAt: null }], { waiting: true, new: 3, old: 5 }],
    );
    await phone.publish(ANN, plain());
    const { mailbox, publications } = await detailsOf(running, 'ann@example.com;transport=tcp');
    assert.deepEqual(mailbox.fromApi, { new: 2, old: 0, urgentNew: 0, urgentOld: 0 });
    assert.deepEqual(publications.map(({ event, origin }) => `${event} ${origin}`).sort(), [
      'dialog api',
      'message-summary api',
      'message-summary sip',
      'presence sip',
    ]);
  });

  it('calls a watcher pending exactly when its NOTIFY does', async () => {
    const running = await scene({ defaultPolicy: 'confirm' });
    const told = [];
    for (const [watcher, Event] of [
      [sip('bob'), 'presence'],
      [sip('bob'), 'dialog'],
      [ANN, 'presence'],
      [ANN, 'message-summary'],
    ]) {
      const dialog = await running.phone.subscribe(ANN, { From: `<${watcher}>;tag=1`, Event });
      const [state] = (await dialog.notify()).header('Subscription-State').split(';');
      told.push(`${watcher} ${Event} ${state}`);
    }
    const { watchers } = await detailsOf(running, ANN);
    const listed = watchers.map(({ watcher, event, state }) => `${watcher} ${event} ${state}`);
    assert.deepEqual(listed.sort(), told.sort());
    assert.equal((await rowOf(running, ANN)).pending, 1, 'Bob, who has two subscriptions');
  });

  it('shows a pending watcher who watches through a list, until the rules allow that', async () => {
    const running = await scene({ defaultPolicy: 'confirm' });
    await running.call('PUT', `/api/lists/${sip('office')}`, { members: [{ uri: ANN }] });
    await (await running.phone.subscribe(sip('office'), LIST)).notify();
    await running.phone.publish(ANN, plain());
    assert.equal((await rowOf(running, ANN)).pending, 1);
    assert.equal((await rowOf(running, sip('office'))).pending, 0);
    assert.deepEqual((await detailsOf(running, ANN)).waiting, [sip('watcher')]);
    const rules = `<ruleset xmlns="urn:ietf:params:xml:ns:common-policy"><rule id="a"><actions>
      <sub-handling xmlns="urn:ietf:params:xml:ns:pres-rules">allow</sub-handling></actions></rule></ruleset>`;
    const type = { 'Content-Type': 'application/auth-policy+xml' };
    await running.call('PUT', `/xcap/pres-rules/users/${ANN}/index`, rules, type);
    assert.deepEqual((await detailsOf(running, ANN)).waiting, []);
  });

  it('lists an address whose only watcher ran out while it was pending', async () => {
    const running = await scene({ defaultPolicy: 'confirm' });
    const dialog = await running.phone.subscribe(ANN, { Expires: 60 });
    await dialog.notify();
    await running.phone.settle();
    running.clock.jump(62_000);
    assert.match((await dialog.notify()).header('Subscription-State'), /^terminated/);
    // A later write is committed no sooner than the row of the waiting watcher.
    await running.phone.publish(sip('bob'), plain());
    assert.equal((await rowOf(running, ANN)).pending, 1);
  });

  it('gives each kind of list with its members', async () => {
    const running = await scene();
    const members = [{ uri: sip('bob'), name: 'Bob' }];
    const missing = `${running.url('http')}/xcap/resource-lists/users/${ANN}/index/~~/resource-lists/list`;
    await running.call('PUT', `/api/lists/${sip('office')}`, { members, watchers: [ANN] });
    await storeServices(running, ANN, {
      [RCS]: WITH_BOB,
      [sip('keys')]: `${WITH_BOB}<packages><package>dialog</package></packages>`,
      [sip('broken')]: `<resource-list>${missing}</resource-list>`,
    });
    const body = `<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists">${WITH_BOB.replaceAll('rl:', '')}</resource-lists>`;
    const fields = { ...LIST, 'Content-Type': 'application/resource-lists+xml' };
    await (await running.phone.subscribe(sip('rls'), fields, body)).notify();
    const fault = 'The resource-list of this service is not a list of its owner';
    for (const [uri, list] of [
      [sip('office'), { source: 'shared', members, watchers: [ANN] }],
      [RCS, { source: 'xcap', owner: ANN, members }],
      [sip('keys'), { source: 'xcap', owner: ANN, members }],
      [sip('broken'), { source: 'xcap', owner: ANN, members: [], fault }],
      [sip('rls'), { source: 'request', owner: sip('watcher'), members }],
      [ANN, undefined],
    ]) {
      assert.deepEqual((await detailsOf(running, uri)).list, list);
      assert.equal((await rowOf(running, uri)).list?.source, list?.source);
    }
    assert.deepEqual((await detailsOf(running, ANN)).ownLists, [RCS, sip('keys'), sip('broken')]);
    await running.phone.publish(sip('office'), plain());
    assert.equal((await rowOf(running, sip('office'))).list, undefined);
  });

  for (const kind of ['upstream', 'sharedUpstream']) {
    it(`gives the copy from an ${kind} with its status, and then its fault`, async () => {
      const running = await upstreams.scene({ kind });
      const { backEnd } = await running.established();
      const row = await rowOf(running, EVE);
      assert.deepEqual([row.status, row.note, row.pending], ['open', 'one', 0]);
      const [copy] = (await detailsOf(running, EVE)).copies;
      assert.deepEqual(
        [copy.status, copy.watcher],
        ['active', kind === 'upstream' ? ANN : undefined],
      );
      assert.match(copy.document, /<note>one</);
      await backEnd.tell('', {
        'Subscription-State': 'terminated;reason=probation;retry-after=60',
      });
      const [{ status, fault }] = (await detailsOf(running, EVE)).copies;
      assert.equal(status, 'failing');
      assert.equal((await rowOf(running, EVE)).fault, fault.cause);
    });
  }

  it('refuses what is no address, and says when a domain is not served', async () => {
    const running = await scene({ domain: ['example.com'] });
    for (const uri of ['nobody', 'a%00@example.com', '%3B'])
      assert.equal((await running.call('GET', `/api/addresses/${uri}`)).status, 400, uri);
    assert.equal((await detailsOf(running, EVE)).served, false);
    assert.equal((await detailsOf(running, 'tel:+15551234')).served, true);
  });
});

describe('a PUT with overwrite=false', () => {
  const { scene } = useScenes();

  for (const [route, bodyOf] of [
    ['users', (name) => ({ password: 'secret', name })],
    ['lists', (name) => ({ members: [{ uri: sip('bob'), name }] })],
  ]) {
    it(`lets one of two create at /${route}, and leaves that one's work`, async () => {
      const { call, read } = await scene();
      const add = (name) => call('PUT', `/api/${route}/${ANN}?overwrite=false`, bodyOf(name));
      const [won, lost] = (await Promise.all(['A', 'B'].map(add))).sort(
        (a, b) => a.status - b.status,
      );
      assert.deepEqual([won.status, lost.status], [200, 409]);
      assert.deepEqual((await read(`/api/${route}?search=ANN`)).items, [won.json]);
      assert.deepEqual((await read(`/api/${route}?search=zed`)).items, []);
    });
  }
});
