import assert from 'node:assert/strict';
import { PresenceCopy } from '../../dist/pidf/index.js';
import { entries, readList } from '../packages/lists/subscriber.js';
import { fakeClock } from '../support/clock.js';
import { Peer } from '../support/peer.js';
import { ANN, diff, idsIn, setNote } from '../support/presence.js';
import { freePort } from '../support/programs.js';
import { useServers } from '../support/server.js';
import { authorization, parseChallenge } from '../support/users.js';
import { assertConflict, done, lists, LISTS, services } from '../xcap/support.js';
import { officeSettings, officeSuite } from './office.js';
import {
  call,
  clientsOf,
  DIALOG,
  MAILBOX,
  messages,
  passwordOf,
  SETTINGS,
  succeeded,
  user,
  USERS,
} from './scenario.js';

/**
 * What must still work on the database that `release` wrote. `load(sql, servers)` makes a database
 * of the dump, and resolves to its location `db` and the `rows` that each table has before it opens.
 */
export function storedDataSuite(release, dialect, load) {
  const servers = useServers();
  const known = release.readJson(`${dialect}.json`);
  let rows, peer, clock, as, xcap, api, restored;

  beforeEach(async () => {
    const ports = { server: await freePort() };
    peer = await Peer.open(`udp://127.0.0.1:${ports.server}`);
    ports.peer = peer.port;
    servers.defer(() => peer.close());
    const loaded = await load(
      withPorts(release.read(`${dialect}.sql`), known.ports, ports),
      servers,
    );
    rows = loaded.rows;
    clock = fakeClock(known.time + 60_000);
    const listen = [`udp://127.0.0.1:${ports.server}`];
    const server = await servers.start({
      ...SETTINGS,
      ...(known.office && officeSettings(ports.peer)),
      listen,
      db: loaded.db,
      clock,
    });
    ({ as, xcap, api } = clientsOf(peer, server.url('http')));
    // A node of a cluster looks once a second for the subscriptions of nodes that have stopped.
    await clock.tick(1000);
    restored = {};
    for (const name of Object.keys(known.subscriptions)) restored[name] = await notified(name);
  });

  function notified(name) {
    const callId = known.subscriptions[name].fields['Call-ID'];
    return peer.next((message) => !message.status && message.header('Call-ID') === callId);
  }

  async function modify(name, body, fields) {
    succeeded(await as('ann').publish(ANN, body, { ...fields, ...known.publications[name] }));
  }

  const fetchPresence = () => as('ann').fetch(ANN, { From: `<${ANN}>;tag=fetch` });
  const sortedIds = (notify) => idsIn(notify).sort((a, b) => a.localeCompare(b));
  const memberOf = async (notify) => (await readList(notify)).resources[0];

  it('has a row in every table', () => {
    assert.ok('publications' in rows);
    assert.deepEqual(
      Object.keys(rows).filter((table) => rows[table] === 0),
      [],
    );
  });

  it('restores each subscription in its dialog, with numbers that go on rising', async () => {
    for (const [name, { fields, notified: last }] of Object.entries(known.subscriptions)) {
      const notify = restored[name];
      assert.deepEqual([notify.header('From'), notify.header('To')], [fields.To, fields.From]);
      assert.match(notify.header('Subscription-State'), /^active;expires=3539$/, name);
      assert.ok(parseInt(notify.header('CSeq')) > last, name);
    }
    assert.match(restored.plain.body, /<presence .*Café ☕/s);
    assert.ok(Number(/:pidf-full [^>]*version="(\d+)"/.exec(restored.partial.body)?.[1]) > 1);
    for (const name of ['storedList', 'sentList'])
      assert.match((await memberOf(restored[name])).text, /Café ☕/);
  });

  it("still applies the user's rules and a watcher's filter", () => {
    assert.deepEqual(sortedIds(restored.partial), ['api', 'api-person', 'desk', 'mobile']);
    assert.deepEqual(sortedIds(restored.plain), ['api', 'desk', 'mobile']);
    assert.deepEqual(idsIn(restored.filtered), ['desk']);
  });

  it('takes a diff under the stored entity tag, and tells every watcher', async () => {
    await modify('presence', diff(setNote('Upgraded')));
    for (const name of ['plain', 'filtered'])
      assert.match((await notified(name)).body, />Upgraded</);
    for (const name of ['storedList', 'sentList'])
      assert.match((await memberOf(await notified(name))).text, />Upgraded</);
    const copy = new PresenceCopy();
    const [, { form, xml }] = [restored.partial, await notified('partial')].map((notify) =>
      copy.receive(notify.header('Content-Type'), notify.body),
    );
    assert.equal(form, 'pidf-diff');
    assert.match(xml, />Upgraded</);
  });

  it('refreshes each subscription', async () => {
    for (const [name, { watcher, uri, fields }] of Object.entries(known.subscriptions)) {
      const more = { CSeq: '2 SUBSCRIBE', Contact: `<sip:watcher@${peer.address}>`, Expires: 600 };
      succeeded(await as(watcher).request('SUBSCRIBE', uri, { ...fields, ...more }));
      // A NOTIFY from before the refresh may be unread: list members join the watchers one by one.
      let state;
      do state = (await notified(name)).header('Subscription-State');
      while (state === restored[name].header('Subscription-State'));
      assert.equal(state, 'active;expires=600', name);
    }
  });

  it('goes on with a call and a mailbox', async () => {
    assert.match(restored.dialog.body, /<state>early</);
    await modify('dialog', call('confirmed'), DIALOG);
    assert.match((await notified('dialog')).body, /<state>confirmed</);
    assert.match(restored.mailbox.body, /Voice-Message: 2\/8/);
    await modify('mailbox', messages(3), MAILBOX);
    assert.match((await notified('mailbox')).body, /Voice-Message: 3\/8/);
  });

  it("lets the API replace its status, and leaves the phone's", async () => {
    assert.match((await fetchPresence()).body, /Set by the API/);
    assert.equal(
      (await api('PUT', `/presence/${ANN}`, { status: 'open', note: 'Replaced' })).status,
      200,
    );
    const notify = await fetchPresence();
    assert.deepEqual(sortedIds(notify), ['api', 'desk', 'mobile']);
    assert.match(notify.body, />Replaced</);
  });

  it("lets the API clear its status, and leaves the phone's", async () => {
    assert.equal((await api('DELETE', `/presence/${ANN}`)).status, 204);
    assert.deepEqual(idsIn(await fetchPresence()), ['desk', 'mobile']);
  });

  it('logs each user in with either algorithm, and only with the right password', async () => {
    for (const username of USERS) {
      const uri = user(username);
      const register = (fields) => peer.exchange(peer.format('REGISTER', uri, fields));
      for (const algorithm of SETTINGS.digestAlgorithm) {
        const statusWith = async (password) => {
          const challenges = (await register()).headers('WWW-Authenticate');
          const challenge = challenges.find((each) => parseChallenge(each).algorithm === algorithm);
          const Authorization = authorization(challenge, {
            username,
            password,
            method: 'REGISTER',
            uri,
          });
          return (await register({ Authorization })).status;
        };
        assert.equal(await statusWith(passwordOf(username)), 200);
        assert.notEqual(await statusWith('wrong'), 200);
      }
    }
  });

  it('keeps a binding, with its Call-ID and CSeq', async () => {
    const register = (fields) => as('ann').request('REGISTER', ANN, fields);
    const Contact = `<sip:ann@${peer.address}>`;
    assert.deepEqual((await register()).headers('Contact'), [`${Contact};q=0.7;expires=3539`]);
    const remove = (cseq) =>
      register({ Contact, Expires: 0, 'Call-ID': 'registration', CSeq: `${cseq} REGISTER` });
    assert.notEqual((await remove(4)).status, 200);
    assert.deepEqual(succeeded(await remove(6)).headers('Contact'), []);
  });

  it('serves XCAP documents under their entity tags, and reports a change', async () => {
    for (const [path, document] of Object.entries(known.documents)) {
      const { text, etag } = await xcap('GET', path);
      assert.deepEqual({ text, etag }, document);
    }
    const { etag } = known.documents[LISTS];
    assert.ok(restored.documents.body.includes(`new-etag="${etag}"`));
    const longer = lists(`<list name="friends">${entries('ann', 'bob')}</list>`);
    const changed = await done(xcap('PUT', LISTS, longer, { 'If-Match': `"${etag}"` }));
    const { resources } = await readList(await notified('storedList'));
    assert.ok(resources.some(({ uri }) => uri === user('bob')));
    assert.ok((await notified('documents')).body.includes(`new-etag="${changed}"`));
  });

  it('keeps the URI of a service taken', async () => {
    const rival = services(`<service uri="${user('friends')}"><list/></service>`);
    await assertConflict(
      xcap('PUT', `rls-services/users/${ANN}/other`, rival),
      'uniqueness-failure',
    );
  });

  it('remembers a waiting watcher', () => {
    assert.match(restored.watchers.body, /status="waiting"[^>]*>sip:cat@example\.com</);
  });

  if (known.office) officeSuite(known.office, () => ({ as, api, peer }));
}

/** Stored dialogs name the ports of the recording, which are not this test's to bind or send to. */
function withPorts(sql, recorded, own) {
  const ports = { [recorded.server]: own.server, [recorded.peer]: own.peer };
  return sql.replace(
    /(?<=127\.0\.0\.1:|"port":)[1-9]\d*/g,
    (port) => ports[port] ?? assert.fail(`Unknown port ${port}`),
  );
}
