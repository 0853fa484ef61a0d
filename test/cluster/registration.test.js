import assert from 'node:assert/strict';
import { ANN, ask, PASSWORDS } from '../auth/scene.js';
import { addUsers, logIn, withUsers } from '../support/users.js';
import { eventually, useCluster } from './nodes.js';

describe('registration on two nodes', () => {
  const { cluster } = useCluster();

  it('shares bindings, and the adding and removal of a user', async () => {
    const { db, nodes } = await cluster(2, ['--auth']);
    await addUsers(db, PASSWORDS);
    const phones = [];
    for (const node of nodes) phones.push(logIn(await node.peer(), 'ann', PASSWORDS[ANN]));
    const everywhere = (fields) => Promise.all(phones.map((phone) => ask(phone, fields(phone))));

    // Both change one binding at once, and each adds another.
    const contacts = ({ address }) => ['<sip:ann@192.0.2.1>', `<sip:ann@${address}>`];
    const racing = await everywhere((phone) => ({ Contact: contacts(phone) }));
    for (const { status } of racing) assert.equal(status, 200);
    for (const listed of await everywhere(() => ({}))) {
      assert.equal(listed.headers('Contact').length, 3);
    }
    assert.equal((await ask(phones[0], { Contact: '*', Expires: 0 })).status, 200);
    assert.deepEqual((await ask(phones[1])).headers('Contact'), []);

    await withUsers(db, (users) => users.remove(ANN));
    for (const phone of phones) {
      await eventually(async () => assert.equal((await ask(phone)).status, 401));
    }
  });
});
