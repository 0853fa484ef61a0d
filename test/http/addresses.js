// What /api/addresses must tell, on SQLite and on PostgreSQL.
import assert from 'node:assert/strict';
import { ANN, plain } from '../support/presence.js';

export const LIST = {
  Supported: 'eventlist',
  Accept: 'multipart/related, application/rlmi+xml, application/pidf+xml',
};
export const sip = (user) => `sip:${user}@example.com`;
export const RCS = `${ANN};pres-list=rcs`;

/** Stores `services`, each a URI and the markup inside its element, as the index of `owner`. */
export async function storeServices({ call }, owner, services) {
  const body = `<rls-services xmlns="urn:ietf:params:xml:ns:rls-services"
    xmlns:rl="urn:ietf:params:xml:ns:resource-lists">${Object.entries(services)
      .map(([uri, content]) => `<service uri="${uri}">${content}</service>`)
      .join('')}</rls-services>`;
  const type = { 'Content-Type': 'application/rls-services+xml' };
  const { status, text } = await call('PUT', `/xcap/rls-services/users/${owner}/index`, body, type);
  assert.equal(status, 201, text);
}

export const WITH_BOB = `<list><rl:entry uri="${sip('bob')}"><rl:display-name>Bob</rl:display-name></rl:entry></list>`;

/** Gives each source of addresses one of its own, and resolves to them all in order. */
export async function populate(api, phone) {
  const put = async (path, body) =>
    assert.equal((await api.call('PUT', `/api/${path}`, body)).status, 200);
  await put(`users/${sip('account')}`, { password: 'secret', name: 'Émile 100%' });
  await put(`dialogs/${sip('call')}`, { state: 'confirmed', remote: 'zoe' });
  await put(`mailboxes/${sip('mailbox')}`, { new: 2 });
  await put(`mailboxes/${sip('sales')}/members`, [ANN]);
  await put(`lists/${sip('office')}`, { members: [{ uri: ANN }] });
  await storeServices(api, ANN, {
    [RCS]: WITH_BOB,
    [`${ANN};x`]: WITH_BOB,
    [sip('friends')]: WITH_BOB,
  });
  await phone.request('REGISTER', sip('phone'), { Contact: `<sip:phone@${phone.address}>` });
  await (await phone.subscribe(sip('watched'), { Event: 'dialog' })).notify();
  // This address sorts between Ann and her lists.
  await phone.publish(`${ANN}.au`, plain());
  const others = ['call', 'friends', 'mailbox', 'office', 'phone', 'sales', 'watched'].map(sip);
  return [sip('account'), ANN, `${ANN}.au`, RCS, `${ANN};x`, ...others];
}

export async function assertListed({ read }, all) {
  async function walk(search, limit) {
    const found = [];
    for (let after = ''; after !== undefined;) {
      const page = await read(`/api/addresses?${new URLSearchParams({ search, after, limit })}`);
      found.push(...page.items.map(({ uri }) => uri));
      after = page.next;
    }
    return found;
  }
  for (const limit of [1, 2, 3, 50]) assert.deepEqual(await walk('', limit), all);
  assert.deepEqual(await walk('ANN@', 1), all.slice(1, 5));
  for (const search of ['Émile', '%']) assert.deepEqual(await walk(search, 1), [sip('account')]);
  assert.deepEqual(await walk('a_n', 1), []);
  for (const uri of all)
    assert.equal((await read(`/api/addresses/${encodeURIComponent(uri)}`)).uri, uri);
}
