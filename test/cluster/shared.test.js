import assert from 'node:assert/strict';
import { join } from 'node:path';
import { transfer } from '../../dist/store/transfer.js';
import { caller } from '../http/support.js';
import { OWNER, user, watchList } from '../packages/lists/subscriber.js';
import { stateOf } from '../packages/policy/scene.js';
import { assertConflict, services, xcapAt } from '../xcap/support.js';
import { useCluster } from './nodes.js';

const [ALL, BOB, SALES] = ['all', 'bob', 'sales'].map(user);
const [LIST, MEMBERS] = [`/api/lists/${ALL}`, `/api/mailboxes/${SALES}/members`];
const MWI = { Event: 'message-summary', From: `<${OWNER}>;tag=p` };
const SUMMARY = { Event: 'message-summary', 'Content-Type': 'application/simple-message-summary' };

describe('shared lists and mailboxes in a cluster', () => {
  const { cluster, launch, postgres, start, folder } = useCluster();

  async function twoNodes(flags) {
    const { nodes } = await cluster(2, flags);
    const [here, there] = await Promise.all(nodes.map((node) => node.peer()));
    return { nodes, here, there, ...caller(nodes[1].url('http')) };
  }

  it('act on one node when a list is edited on the other', async () => {
    const { nodes, here, call } = await twoNodes();
    await call('PUT', LIST, { members: [{ uri: BOB }] });
    assert.equal((await caller(nodes[0].url('http')).read(LIST)).uri, ALL);
    const claim = services(`<service uri="${ALL}"><list/></service>`);
    const put = xcapAt(nodes[0].url('http')).put(`rls-services/users/${BOB}/index`, claim);
    await assertConflict(put, 'uniqueness-failure');
    const ann = await watchList(here, ALL);
    const bob = await watchList(here, ALL, { From: `<${BOB}>;tag=b` });
    await Promise.all([ann.next(), bob.next()]);

    const members = [{ uri: BOB, name: 'Bob' }, { uri: user('cy') }];
    await call('PUT', LIST, { members, watchers: [OWNER] });
    const { resources } = await ann.next();
    assert.deepEqual(Object.fromEntries(resources.map(({ uri, name }) => [uri, name])), {
      [BOB]: 'Bob',
      [user('cy')]: undefined,
    });
    assert.equal(stateOf(await bob.notify()), 'terminated;reason=rejected');
    await call('DELETE', LIST);
    assert.equal(stateOf(await ann.notify()), 'terminated;reason=noresource');
  });

  it("act on one node when a mailbox's members are edited on the other", async () => {
    const { here, there, call } = await twoNodes(['--unsolicited-mwi']);
    await here.request('REGISTER', BOB, { Contact: `<sip:bob@${here.address}>` });
    const unsolicited = async () =>
      (await here.next((message) => !message.status && message.header('To') === `<${BOB}>`)).body;
    await unsolicited();
    await call('PUT', MEMBERS, [OWNER, BOB]);
    const phone = await here.subscribe(SALES, MWI);
    await phone.notify();
    await there.publish(SALES, 'Messages-Waiting: yes\r\n', SUMMARY);
    assert.match((await phone.notify()).body, /Waiting: yes/);
    assert.match(await unsolicited(), /Waiting: yes/);
    await call('DELETE', MEMBERS);
    assert.equal(stateOf(await phone.notify()), 'terminated;reason=rejected');
    assert.match(await unsolicited(), /Waiting: no/);
  });

  it('come along from SQLite', async () => {
    const db = join(folder(), 'presence.db');
    const lone = await start({ db });
    const { call } = caller(lone.url('http'));
    const { json } = await call('PUT', LIST, { members: [{ uri: BOB, name: 'Zoë' }] });
    await call('PUT', MEMBERS, [BOB]);
    await lone.server.stop();
    const url = await postgres.createDatabase();
    await transfer(db, url, () => {});
    const { read } = caller((await launch(url)).url('http'));
    assert.deepEqual([await read(LIST), await read(MEMBERS)], [json, [BOB]]);
  });
});
