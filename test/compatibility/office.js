// What the releases after 0.1.0 store besides: logins, shared lists and mailboxes, state that lasts,
// an ended call, an upstream's copy, and a removal that no server has acted on.
import assert from 'node:assert/strict';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { PARTIAL as LIST_TYPES, readList } from '../packages/lists/subscriber.js';
import { ANN } from '../support/presence.js';
import { BackEnd, EVE, fullOf, noteIn } from '../upstream/scene.js';
import { call, DIALOG, passwordOf, succeeded, user } from './scenario.js';

const [OFFICE, SALES, LEAVER, CAT] = ['office', 'sales', 'leaver', 'cat'].map(user);
const callOfCat = (state) => call(state).replace(ANN, CAT);
const from = (name) => ({ From: `<${user(name)}>;tag=office` });

export const hasOffice = (root) => existsSync(join(root, 'db/sqlite/010-shared.sql'));

/** The test's peer is the upstream too. */
export const officeSettings = (port) => ({
  sharedUpstream: [`example.org=udp://127.0.0.1:${port}`],
});

/** Resolves to what the clients know. The user `leaver` is to be removed once the server has stopped. */
export async function populateOffice({ as, api }, peer) {
  for (const [path, body] of Object.entries({
    [`/users/${user('201')}`]: { password: passwordOf('zoe'), login: 'zoe', name: 'Zoë' },
    [`/users/${LEAVER}`]: { password: passwordOf('leaver') },
    [`/lists/${OFFICE}`]: { members: [{ uri: user('201') }], watchers: [ANN] },
    [`/mailboxes/${SALES}/members`]: [ANN],
    [`/mailboxes/${SALES}`]: { new: 3 },
  })) {
    assert.equal((await api('PUT', path, body)).status, 200, path);
  }
  succeeded(await as('cat').publish(CAT, callOfCat('terminated'), DIALOG));
  const watching = await as('bob').subscribe(EVE, from('bob'));
  const subscribe = await peer.next(
    (message) => !message.status && message.header('CSeq').endsWith('SUBSCRIBE'),
  );
  await new BackEnd(peer, subscribe).answer().tell(fullOf('Copied', 1));
  while (noteIn(await watching.notify()) !== 'Copied');
  const leaving = await as('leaver').subscribe(user('bob'), from('leaver'));
  await leaving.notify();
  return { leaver: LEAVER, callId: leaving.callId };
}

/** `current()` gives the clients of the server that has opened the recorded database. */
export function officeSuite({ callId }, current) {
  it('keeps a login, a shared list and a shared mailbox', async () => {
    const { as } = current();
    succeeded(await as('zoe').request('REGISTER', user('201')));
    const list = { ...from('ann'), Supported: 'eventlist', Accept: LIST_TYPES };
    const { resources } = await readList(await as('ann').fetch(OFFICE, list));
    assert.deepEqual(
      resources.map(({ name }) => name),
      ['Zoë'],
    );
    const { body } = await as('ann').fetch(SALES, { ...from('ann'), Event: 'message-summary' });
    assert.match(body, /Voice-Message: 3\/0/);
  });

  it("keeps an upstream's copy", async () => {
    assert.equal(noteIn(await current().as('bob').fetch(EVE, from('bob'))), 'Copied');
  });

  it('keeps a call ended', async () => {
    const { as, api } = current();
    succeeded(await as('cat').publish(CAT, callOfCat('early'), DIALOG));
    assert.deepEqual((await (await api('GET', `/dialogs/${CAT}`)).json()).dialogs, []);
  });

  it('acts on a removal', async () => {
    const notify = await current().peer.next((message) => message.header('Call-ID') === callId);
    assert.equal(notify.header('Subscription-State'), 'terminated;reason=rejected');
  });
}
