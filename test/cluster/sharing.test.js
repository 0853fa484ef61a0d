import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { createHash } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { startKamailio } from '../support/kamailio.js';
import { Peer } from '../support/peer.js';
import { query } from '../support/postgres.js';
import { ANN, diff, formOf, full, idsIn, PARTIAL, setNote, tagOf } from '../support/presence.js';
import { CLI } from '../support/process.js';
import { useCluster } from './nodes.js';

const LISTS = 'application/resource-lists+xml';
const list = (name) =>
  `<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists"><list name="${name}"/></resource-lists>`;
const put = (base, path, type, body, headers) =>
  fetch(`${base}/xcap/${path}`, {
    method: 'PUT',
    body,
    headers: { 'Content-Type': type, ...headers },
  });
const INDEX = `resource-lists/users/${ANN}/index`;
const cli = (...args) => promisify(execFile)(process.execPath, [CLI, ...args]);
function addUser(db) {
  const adding = cli('user', 'add', ANN, '--db', db, '--password-stdin');
  adding.child.stdin.end('secret\n');
  return adding;
}

describe('nodes on one database', () => {
  const { cluster, launch, postgres, start, folder, defer } = useCluster();

  it('apply diffs under each other’s tags, and tell all watchers in order', async () => {
    const { nodes } = await cluster(3);
    const peers = await Promise.all(nodes.map((node) => node.peer()));
    let published = await peers[0].publish(ANN, full());
    const dialogs = await Promise.all(peers.map((peer) => peer.subscribe(ANN, PARTIAL)));
    for (const dialog of dialogs)
      assert.deepEqual(idsIn(await dialog.notify()), ['desk', 'mobile']);
    for (let n = 1; n <= 9; n++) {
      published = await peers[n % 3].publish(ANN, diff(setNote(`n${n}`)), tagOf(published));
      assert.match((await peers[(n + 1) % 3].fetch(ANN)).body, new RegExp(`>n${n}<`));
      for (const dialog of dialogs) {
        assert.match(
          (await dialog.notify()).body,
          new RegExp(`pidf-diff.*version="${n + 1}".*>n${n}<`),
        );
      }
    }
  });

  it('let exactly one of two changes with one tag win', async () => {
    const { nodes } = await cluster(2);
    const peers = await Promise.all(nodes.map((node) => node.peer()));
    let published = await peers[0].publish(ANN, full());
    let etag = (await put(nodes[0].url('http'), INDEX, LISTS, list('a'))).headers.get('ETag');
    for (let round = 0; round < 20; round++) {
      const sip = await Promise.all(
        peers.map((peer, n) => peer.publish(ANN, diff(setNote(`${round}.${n}`)), tagOf(published))),
      );
      const http = await Promise.all(
        nodes.map((node, n) =>
          put(node.url('http'), INDEX, LISTS, list(`${round}.${n}`), { 'If-Match': etag }),
        ),
      );
      const [bySip, byHttp] = [sip, http].map((responses) => {
        const winner = responses.findIndex(({ status }) => status === 200);
        assert.equal(responses[1 - winner].status, 412);
        return winner;
      });
      assert.ok((await peers[1 - bySip].fetch(ANN)).body.includes(`>${round}.${bySip}<`));
      const stored = await fetch(`${nodes[1 - byHttp].url('http')}/xcap/${INDEX}`);
      assert.ok((await stored.text()).includes(`"${round}.${byHttp}"`));
      [published, etag] = [sip[bySip], http[byHttp].headers.get('ETag')];
    }
  });

  it('take each other’s nonces, once', async () => {
    const { db, nodes } = await cluster(2, ['--auth']);
    await addUser(db);
    const [one, two] = await Promise.all(nodes.map((node) => node.peer()));
    const [, nonce] = /nonce="(.*?)"/.exec(
      (await one.publish(ANN, full())).header('WWW-Authenticate'),
    );
    const md5 = (...parts) => createHash('md5').update(parts.join(':')).digest('hex');
    const response = md5(
      md5('ann', 'example.com', 'secret'),
      nonce,
      '00000001',
      'c',
      'auth',
      md5('PUBLISH', ANN),
    );
    const Authorization = `Digest username="ann", realm="example.com", nonce="${nonce}", uri="${ANN}", response="${response}", qop=auth, nc=00000001, cnonce="c"`;
    const statuses = [];
    for (const peer of [two, one, two])
      statuses.push((await peer.publish(ANN, full(), { Authorization })).status);
    assert.deepEqual(statuses, [200, 401, 401]);
  });

  it('move a subscription to where it is refreshed', async () => {
    const { nodes } = await cluster(2);
    const peer = await nodes[0].peer();
    let published = await peer.publish(ANN, full());
    const dialog = await peer.subscribe(ANN, PARTIAL);
    let last = await dialog.notify();
    for (const { port } of [nodes[1], nodes[0], nodes[1]]) {
      await peer.settle();
      peer.serverPort = port;
      assert.equal((await dialog.refresh()).status, 200);
      const moved = await dialog.notify();
      assert.ok(parseInt(moved.header('CSeq')) > parseInt(last.header('CSeq')));
      assert.match(formOf(moved), /^pidf-full/);
      published = await peer.publish(ANN, diff(setNote(moved.header('CSeq'))), tagOf(published));
      last = await dialog.notify();
      assert.match(formOf(last), /^pidf-diff/);
      for (const notify of [moved, last]) assert.ok(notify.header('Via').includes(`:${port};`));
    }
    await (await nodes[0].peer()).settle();
    await peer.settle();
    assert.deepEqual(dialog.unread(), []);
  });

  it('act once on each expiry', async () => {
    const { nodes } = await cluster(3, ['--min-expires', '1']);
    const [publisher, watcher] = await Promise.all(nodes.map((node) => node.peer()));
    const dialog = await watcher.subscribe(ANN, { Expires: 6 });
    await dialog.notify();
    await publisher.publish(ANN, full(), { Expires: 2 });
    assert.deepEqual(idsIn(await dialog.notify()), ['desk', 'mobile']);
    const [expired, last] = [await dialog.notify(), await dialog.notify()];
    assert.deepEqual(idsIn(expired), ['offline']);
    assert.match(expired.header('Subscription-State'), /^active/);
    assert.match(last.header('Subscription-State'), /^terminated/);
    await watcher.settle();
    assert.deepEqual(dialog.unread(), []);
  });

  it('are spread by presentity behind the Kamailio dispatcher, which passes over a dead one', async () => {
    const { db, nodes } = await cluster(2);
    const config = fileURLToPath(
      new URL('../../examples/kamailio/dispatcher.cfg', import.meta.url),
    );
    const NODES = join(folder(), 'nodes.list');
    writeFileSync(NODES, nodes.map(({ port }) => `1 sip:127.0.0.1:${port}\n`).join(''));
    const kamailio = await startKamailio(config, { defines: { NODES } });
    defer(kamailio.stop);
    const peer = await Peer.open(kamailio.url('udp'));
    defer(() => peer.close());
    peer.onMessage = ({ status }) => status === 100;
    const users = Array.from({ length: 12 }, (_, n) => `sip:user${n}@example.com`);
    const states = [];
    for (const uri of users) {
      const published = await peer.publish(uri, full());
      const dialogs = [await peer.subscribe(uri, PARTIAL), await peer.subscribe(uri, PARTIAL)];
      for (const dialog of dialogs) await dialog.notify();
      states.push({ uri, published, dialog: dialogs[0] });
    }
    const [spread] = await query(
      db,
      'SELECT count(DISTINCT node)::int AS nodes, count(DISTINCT (node, resource))::int AS pairs FROM subscriptions',
    );
    assert.deepEqual(spread, { nodes: 2, pairs: users.length });

    await nodes[0].kill();
    await Promise.all(
      states.map(async ({ uri, published, dialog }) => {
        assert.equal(
          (await peer.publish(uri, diff(setNote('after')), tagOf(published))).status,
          200,
        );
        const Route = dialog.response.header('Record-Route');
        const target = /<(.*)>/.exec(dialog.response.header('Contact'))[1];
        const fields = Object.fromEntries(
          ['From', 'To', 'Call-ID'].map((name) => [name, dialog.response.header(name)]),
        );
        const refresh = { ...fields, ...PARTIAL, Route, CSeq: '2 SUBSCRIBE', Event: 'presence' };
        assert.equal((await peer.request('SUBSCRIBE', target, refresh)).status, 200);
        while (!(await dialog.notify()).body.includes('>after<'));
      }),
    );
  });

  it('go on with everything that presenced migrate brought from SQLite', async () => {
    const [from, to] = [join(folder(), 'presence.db'), await postgres.createDatabase()];
    const old = await start({ db: from, clock: undefined });
    const peer = await old.peer();
    const published = await peer.publish(ANN, full());
    const dialog = await peer.subscribe(ANN, PARTIAL);
    await dialog.notify();
    await peer.request('REGISTER', ANN, { Contact: '<sip:ann@phone.invalid>' });
    const { headers } = await put(old.url('http'), INDEX, LISTS, list('Zoë\\'));
    await addUser(from);
    const migrate = () => cli('migrate', '--from', from, '--to', to);
    await assert.rejects(migrate(), /another presenced server holds it/);
    await old.server.stop();

    const { stdout, stderr } = await migrate();
    assert.match(stderr, /Copying publications: 1 of 1/);
    for (const table of ['publications', 'subscriptions', 'documents', 'bindings']) {
      assert.match(stdout, new RegExp(`${table}: 1 copied and verified`));
    }
    await assert.rejects(migrate(), /already has .* Nothing was copied/);
    const node = await launch(to);
    peer.serverPort = node.port;
    assert.match(formOf(await dialog.notify()), /^pidf-full/);
    assert.equal((await peer.publish(ANN, diff(setNote('moved')), tagOf(published))).status, 200);
    assert.match((await dialog.notify()).body, /pidf-diff.*moved/);
    const stored = await fetch(`${node.url('http')}/xcap/${INDEX}`);
    assert.equal(stored.headers.get('ETag'), headers.get('ETag'));
    assert.match(await stored.text(), /"Zoë\\"/);
    assert.equal((await cli('user', 'list', '--db', to)).stdout.trim(), ANN);
  });
});
