import assert from 'node:assert/strict';
import pg from 'pg';
import { openDatabase } from '../../dist/store/open.js';
import { fakeClock } from '../support/clock.js';
import { query } from '../support/postgres.js';
import { ANN, diff, full, PARTIAL, setNote, tagOf } from '../support/presence.js';
import { layCable } from './cable.js';
import { eventually, useCluster } from './nodes.js';

const BOB = 'sip:bob@example.com';
const bind = (address, uri = 'sip:phone') =>
  `INSERT INTO bindings VALUES ('${address}', '${uri}', '', '', 1, 9e15)`;

describe('what a node hears', () => {
  const { postgres, cluster, defer } = useCluster();

  /** A node that holds bindings in memory, as `held`, and notes all that it is told. */
  async function listener(url, clock) {
    const database = await openDatabase(url, { clock });
    defer(() => database.close());
    const [held, heard] = [new Set(), []];
    const interest = database.interest('bindings', {
      needs: (address) => held.has(address),
      changed: (address) => heard.push(address),
    });
    database.on('changed', ({ resource }) => heard.push(resource));
    function read(address) {
      held.add(address);
      interest.add(address);
      return database.read('SELECT uri FROM bindings WHERE address = ?', address);
    }
    const news = async () => (await database.catchUp(), heard.splice(0));
    return { database, held, heard, read, news };
  }

  async function connect(url) {
    const client = new pg.Client(url);
    await client.connect();
    defer(() => client.end());
    return client;
  }

  it('is the changes of what it holds, for as long as it holds it', async () => {
    const db = await postgres.createDatabase();
    const [one, other] = [await listener(db), await listener(db)];
    await one.read(ANN);
    await other.read(BOB);
    await query(db, [ANN, BOB, 'sip:cy@example.com'].map((each) => bind(each)).join(';'));
    assert.deepEqual([await one.news(), await other.news()], [[ANN], [BOB]]);
    one.held.clear();
    await eventually(async () => assert.equal((await query(db, 'TABLE node_interests')).length, 1));
    await query(db, 'DELETE FROM bindings');
    assert.deepEqual([await one.news(), await other.news()], [[], [BOB]]);
  });

  it('is everything while somebody asks for that', async () => {
    const db = await postgres.createDatabase();
    const node = await listener(db);
    for (const subject of ['bindings', undefined]) {
      const release = await node.database.hearAll(subject);
      await query(db, bind(ANN, `sip:${subject}`));
      assert.deepEqual(await node.news(), [ANN]);
      release();
      await eventually(async () => assert.deepEqual(await query(db, 'TABLE node_interests'), []));
    }
  });

  it('is everything only once the transactions that would not tell it have ended', async () => {
    const db = await postgres.createDatabase();
    const [node, writer] = [await listener(db), await connect(db)];
    await writer.query(`BEGIN; ${bind(ANN)}`);
    const committed = writer.query('SELECT pg_sleep(0.3); COMMIT');
    await node.database.hearAll();
    assert.equal((await node.database.read('SELECT 1 FROM bindings')).length, 1);
    await committed;
  });

  it('includes a change that was made before its first read, and committed after', async () => {
    const db = await postgres.createDatabase();
    const [node, writer] = [await listener(db), await connect(db)];
    for (const [address, wait] of [
      [ANN, () => eventually(() => assert.ok(node.heard.includes(ANN)))],
      [BOB, async () => assert.ok((await node.news()).includes(BOB))],
    ]) {
      await writer.query(`BEGIN; ${bind(address)}`);
      assert.deepEqual(await node.read(address), []);
      assert.ok(!node.heard.includes(address));
      await writer.query('COMMIT');
      await wait();
    }
  });

  it('leaves no copy behind when first reads race with commits', async () => {
    const db = await postgres.createDatabase();
    const [node, writer] = [await listener(db), await connect(db)];
    const missed = [];
    for (let n = 0; n < 300; n++) {
      const address = `sip:u${n}@example.com`;
      const pause = `SELECT pg_sleep(${(n % 4) / 1000})`;
      const [rows] = await Promise.all([
        node.read(address),
        writer.query(`${bind(address)}; ${pause}`),
      ]);
      if (rows.length === 0) missed.push(address);
    }
    assert.ok(missed.length > 0);
    await eventually(() =>
      assert.deepEqual(
        missed.filter((each) => !node.heard.includes(each)),
        [],
      ),
    );
  });

  it('is the same after the table has been lost with the connection', async () => {
    const db = await postgres.createDatabase();
    const cable = await layCable(db);
    defer(cable.close);
    const node = await listener(cable.url);
    await node.read(ANN);
    await query(db, 'TRUNCATE node_interests');
    const resync = new Promise((resolve) => node.database.once('resync', resolve));
    cable.cut();
    await resync;
    await query(db, bind(ANN));
    assert.deepEqual(await node.news(), [ANN]);
  });

  it('is everything if it is of an earlier version, which asks for nothing', async () => {
    const db = await postgres.createDatabase();
    const node = await listener(db);
    const earlier = await connect(db);
    const payloads = [];
    earlier.on('notification', ({ payload }) => payloads.push(payload));
    await earlier.query(`LISTEN presenced; ${bind(BOB)}`);
    await earlier.query(`INSERT INTO nodes VALUES ('old', now() + '1 min'); ${bind(ANN)}`);
    assert.deepEqual(payloads, [` bindings ${ANN}`]);
    await node.read(ANN);
    await earlier.query('DELETE FROM nodes');
    assert.deepEqual(await query(db, 'SELECT id FROM nodes'), [{ id: node.database.node }]);
  });

  it('is all read again if it was declared dead while its clock stood still', async () => {
    const db = await postgres.createDatabase();
    const clock = fakeClock();
    const node = await listener(db, clock);
    await node.read(ANN);
    await query(db, 'UPDATE nodes SET alive_until = NULL; TRUNCATE node_interests');
    const resync = new Promise((resolve) => node.database.once('resync', resolve));
    await clock.tick(1000);
    await resync;
    assert.equal((await query(db, 'TABLE node_interests')).length, 1);
  });

  it('does not depend on the date', async () => {
    const clock = fakeClock();
    let step = 0;
    const stepping = { ...clock, now: () => clock.now() + step };
    const { database } = await listener(await postgres.createDatabase(), stepping);
    step = 120_000;
    assert.equal(database.fault, undefined);
    await database.check();
  });

  it('is forgotten when the node has died, and the others go on', async () => {
    const { db, nodes } = await cluster(3);
    const [publisher, watcher, doomed] = await Promise.all(nodes.map((node) => node.peer()));
    const published = await publisher.publish(ANN, full());
    const dialog = await watcher.subscribe(ANN, PARTIAL);
    await dialog.notify();
    await doomed.publish(BOB, full());
    const listening = async () =>
      (await query(db, 'SELECT DISTINCT node FROM node_interests')).length;
    assert.equal(await listening(), 3);
    await nodes[2].kill();
    await eventually(async () => assert.equal((await query(db, 'TABLE nodes')).length, 2));
    assert.equal(await listening(), 2);
    await publisher.publish(ANN, diff(setNote('later')), tagOf(published));
    assert.match((await dialog.notify()).body, /later/);
  });
});
