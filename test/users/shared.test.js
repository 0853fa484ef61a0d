import assert from 'node:assert/strict';
import { addUsers } from '../support/users.js';
import { ANN, at, BOB, CAT, endOf, useOffices, user } from './office.js';

const [ALL, SALES] = [at('all'), at('sales')];
const MWI = { Event: 'message-summary' };

describe('users among shared lists and mailboxes', () => {
  const { office } = useOffices();

  for (const way of ['the API', 'the command']) {
    it(`lose their rights when ${way} removes them, and leave none to a successor`, async () => {
      const { api, phone, db, clock } = await office();
      await api('PUT', `/mailboxes/${ANN}/members`, [BOB]);
      await api('PUT', `/mailboxes/${SALES}/members`, [ANN, CAT]);
      await api('PUT', `/lists/${ALL}`, { members: [{ uri: ANN }], watchers: [ANN] });
      const assistant = await (await phone('bob')).watch(ANN, MWI);
      if (way === 'the API') await api('DELETE', `/users/${ANN}`);
      else await user(db, ['remove', ANN]).then(() => clock.tick(500));
      assert.match(await endOf(assistant), /rejected/);
      const read = async (path) => (await api('GET', path)).json;
      assert.deepEqual(await read(`/mailboxes/${ANN}/members`), []);
      assert.deepEqual(await read(`/mailboxes/${SALES}/members`), [CAT]);
      assert.deepEqual(await read(`/lists/${ALL}`), {
        uri: ALL,
        members: [{ uri: ANN }],
        watchers: [],
      });
    });
  }

  it('give their display names to members that have none', async () => {
    const { api } = await office();
    for (const uri of [ANN, BOB]) await api('PUT', `/users/${uri}`, { name: 'Own name' });
    const members = [{ uri: ANN }, { uri: BOB, name: 'Desk' }, { uri: CAT }];
    const { json } = await api('PUT', `/lists/${ALL}`, { members });
    assert.deepEqual(
      json.members.map(({ name }) => name),
      ['Own name', 'Desk', undefined],
    );
  });

  it('cannot hide a list, and neither can state that the API sets', async () => {
    const { api, db } = await office();
    await api('PUT', `/lists/${ALL}`, { members: [{ uri: ANN }] });
    for (const [path, body] of [
      ['users', { password: 'x' }],
      ['dialogs', { state: 'confirmed' }],
      ['presence', { status: 'open' }],
    ]) {
      const { status, text } = await api('PUT', `/${path}/${ALL}`, body);
      assert.deepEqual([status, /shared list/.test(text)], [409, true], path);
    }
    const { err } = await user(db, ['import', '-'], `uri,password\n${ALL},x`);
    assert.equal(err[0], 'line 2: the address is already that of a shared list');
  });

  it('are told apart from a user whose host has become an alias', async () => {
    const { api, items, db } = await office({ domainAlias: ['pbx.example.com=example.com'] });
    const namesake = 'sip:ann@pbx.example.com';
    await addUsers(db, { [namesake]: 'x' });
    assert.equal((await api('PUT', `/users/${namesake}`, { name: 'Other' })).json.uri, namesake);
    await api('DELETE', `/users/${namesake}`);
    assert.deepEqual(
      (await items('/users')).map(({ uri }) => uri),
      [ANN, BOB, CAT],
    );
    assert.equal((await api('GET', `/users/${namesake}`)).json.uri, ANN);
  });
});
