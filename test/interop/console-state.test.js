import assert from 'node:assert/strict';
import { LIST, RCS, sip, storeServices, WITH_BOB } from '../http/addresses.js';
import { ANN, plain } from '../support/presence.js';
import {
  closed,
  focused,
  group,
  MARKUP,
  person,
  press,
  see,
  submit,
  useConsole,
  viewOf,
} from './console.js';

describe('the state of addresses in the console', () => {
  const { serve, open } = useConsole();

  it('shows a call, a mailbox, a registration and a pending watcher as what they are', async () => {
    const running = await serve({ defaultPolicy: 'confirm' });
    const { call, phone } = running;
    await call('PUT', `/api/dialogs/${ANN}`, {
      state: 'confirmed',
      direction: 'recipient',
      remote: 'zoe',
    });
    await call('PUT', `/api/mailboxes/${ANN}`, { new: 2, old: 8 });
    await call('PUT', `/api/mailboxes/${ANN}/members`, [sip('bob')]);
    await phone.request('REGISTER', ANN, { Contact: '<sip:a@127.0.0.1>', 'User-Agent': MARKUP });
    await phone.subscribe(ANN, { Event: 'dialog' });
    const page = await open(running, {}, viewOf(ANN));
    assert.equal(
      await person(page, ANN).textContent(),
      'ann@example.com on a call 2 new voicemails 1 pending watcher registered',
    );
    for (const [name, text] of [
      ['Devices', 'Nothing is published'],
      ['Calls', /confirmed.*incoming.*zoe@example.com/],
      ['Mailbox', /2 new, 8 old.*bob@example.com/],
      ['Registrations', MARKUP],
      ['Watchers', /watcher@example.com.*pending.*dialog/],
    ]) {
      await see(group(page, name), text);
    }
  });

  it('shows shared and stored lists as lists, with their members', async () => {
    const running = await serve();
    await running.call('PUT', `/api/lists/${sip('office')}`, {
      members: [{ uri: sip('bob'), name: 'Bob' }],
    });
    await storeServices(running, ANN, { [RCS]: WITH_BOB });
    await running.phone.subscribe(sip('office'), LIST);
    const page = await open(running);
    for (const [uri, state] of [
      [sip('office'), 'shared list · 1 member'],
      [RCS, 'list of ann'],
    ]) {
      assert.equal(await person(page, uri).locator('.state').textContent(), state);
      await person(page, uri).click();
      await see(page.locator('.title'), uri.slice(4));
      await see(group(page, 'Members'), 'bob@example.com Bob');
      assert.equal(await group(page, 'Devices').count(), 0);
    }
  });

  it('shows the copy from an upstream, and a fault', async () => {
    const far = await serve({ domain: ['example.org'] });
    await far.call('PUT', '/api/presence/eve@example.org', { status: 'busy' });
    const running = await serve({
      domain: ['example.com'],
      upstream: [`example.org=${far.url('tcp')}`],
    });
    await running.phone.subscribe('sip:eve@example.org');
    const page = await open(running, {}, viewOf('sip:eve@example.org'));
    await see(page.locator('.person'), 'busy');
    await see(group(page, 'Upstream copies'), /For watcher@example.com.*active/);
    await far.server.controls.answerWith({ status: 500, times: 99 });
    await far.server.controls.expireSubscription({});
    await see(group(page, 'Upstream copies'), /failing.*Fault/);
    await see(page.locator('.person'), 'upstream: ');
  });

  it('sets and clears the state of a new address, and SIP watchers are told', async () => {
    const running = await serve();
    const page = await open(running);
    await press(page, 'Set state by hand');
    await submit(page, { Address: 'ann' }, 'Open');
    await see(page.getByRole('alert'), 'Address: must be an address');
    await submit(page, { Address: 'ann@example.com' }, 'Open');
    await see(page.locator('.title'), 'ann@example.com');
    for (const [what, Event, values, set, cleared] of [
      ['status', 'presence', { Status: 'busy', Note: MARKUP }, /&lt;img.*<rpid:busy/s, /closed/],
      [
        'call',
        'dialog',
        { State: 'early', 'Other party': '201' },
        /early.*sip:201@/s,
        /terminated/,
      ],
      ['mailbox', 'message-summary', { 'New messages': '2' }, /Voice-Message: 2\/0/, /Waiting: no/],
    ]) {
      const dialog = await running.phone.subscribe(ANN, { Event, From: `<${ANN}>;tag=1` });
      await dialog.notify();
      await press(page, `Set ${what}`);
      await submit(page, values, 'Set');
      assert.match((await dialog.notify()).body, set);
      await press(page, `Clear the ${what}`);
      assert.match((await dialog.notify()).body, cleared);
      await page.locator('#inspector:focus').waitFor();
    }
    await press(page, 'Members of the mailbox');
    await submit(page, { Members: 'bob@example.com\nnobody' }, 'Save');
    await see(page.getByRole('alert'), 'Members, “nobody”: must be an address');
    await submit(page, { Members: 'bob@example.com' }, 'Save');
    await see(group(page, 'Mailbox'), 'bob@example.com');
  });

  it('keeps what is typed and the focus while the page reloads, and a Call-ID that is not shown', async () => {
    const running = await serve();
    await running.call('PUT', `/api/dialogs/${ANN}/one`, { state: 'early', callId: 'kept' });
    const page = await open(running, {}, viewOf(ANN));
    await page.getByRole('button', { name: 'Set call' }).press('Enter');
    await page.getByLabel('Other party').pressSequentially('zo');
    await running.phone.publish(ANN, plain());
    await see(page.locator('#detail'), 'open · here');
    await page.keyboard.type('e\n');
    await see(page.locator('#detail'), 'zoe@example.com');
    assert.equal(await focused(page), 'Set call');
    const { dialogs } = await running.read(`/api/dialogs/${ANN}`);
    assert.deepEqual(
      dialogs.map(({ id, state, callId }) => [id, state, callId]),
      [['one', 'early', 'kept']],
    );
    await page.keyboard.press('Enter');
    await page.keyboard.press('Escape');
    await closed(page);
    assert.equal(new URL(page.url()).hash, viewOf(ANN));
  });

  it('adds, edits and removes users behind the admin token, and shows no password', async () => {
    const password = 'a-token-for-this-test';
    const running = await serve({ auth: true, adminToken: password });
    const stored = () =>
      running.call('GET', `/api/users/${ANN}`, undefined, { Authorization: `Bearer ${password}` });
    const page = await open(
      running,
      { httpCredentials: { username: 'admin', password } },
      '#/users',
    );
    await press(page, 'Add a user');
    assert.equal(await page.getByLabel('Password').getAttribute('type'), 'password');
    await submit(
      page,
      { Address: 'ann@example.com', Name: MARKUP, Login: 'a1', Password: 'hunter2' },
      'Add',
    );
    await see(page.locator('#users'), MARKUP);
    await press(page, 'Add a user');
    await submit(page, { Address: ANN, Name: 'Other', Password: 'x' }, 'Add');
    await see(page.getByRole('alert'), 'There is already a user');
    await press(page, 'Cancel');
    await press(page, 'Edit ann@example.com');
    assert.equal(await page.getByLabel('Name').inputValue(), MARKUP);
    assert.equal(await page.getByLabel('New password').inputValue(), '');
    await submit(page, { Name: 'Ann', Login: 'a2' }, 'Save');
    await see(page.getByRole('alert'), 'A change of login needs the password');
    await submit(page, { Login: 'a1' }, 'Save');
    await closed(page);
    assert.deepEqual((await stored()).json, { uri: ANN, login: 'a1', name: 'Ann' });
    assert.doesNotMatch(await page.content(), /hunter2/);
    await press(page, 'Remove ann@example.com');
    await page.keyboard.press('Enter');
    await closed(page);
    assert.equal((await stored()).status, 200);
    await press(page, 'Remove ann@example.com');
    await submit(page, {}, 'Remove');
    await see(page, 'There are no users yet');
    assert.equal((await stored()).status, 404);
  });

  it('adds, edits and removes lists, and loses nothing that was not edited', async () => {
    const running = await serve();
    const path = `/api/lists/${sip('office')}`;
    const page = await open(running, {}, '#/lists');
    await press(page, 'Add a list');
    await submit(page, { Address: sip('office'), Members: `${ANN} ${MARKUP}\n\nbob` }, 'Add');
    await see(page.getByRole('alert'), 'Members, “bob”: must be an address');
    assert.equal(await focused(page), 'field-members');
    await submit(page, { Members: `${ANN} ${MARKUP}`, Watchers: ANN }, 'Add');
    await see(page.getByRole('alert'), 'Watchers: leave this empty');
    await submit(page, { 'Open to': 'named' }, 'Add');
    await see(page.locator('#lists'), MARKUP);
    assert.deepEqual((await running.read(path)).watchers, [ANN]);
    await press(page, 'Add a list');
    await submit(page, { Address: 'office@example.com' }, 'Add');
    await see(page.getByRole('alert'), 'There is already a shared list');
    await press(page, 'Cancel');

    const members = [{ uri: ANN, name: ' Two\nlines ' }];
    await running.call('PUT', path, { members, watchers: [] });
    await press(page, 'Edit office@example.com');
    const typed = await page.getByRole('dialog').getByLabel('Members').inputValue();
    await running.call('PUT', path, { members, watchers: [sip('watcher')] });
    const dialog = await running.phone.subscribe(sip('office'), LIST);
    await dialog.notify();
    await submit(page, { Members: `${typed}\nbob@example.com Bob B` }, 'Save');
    assert.match((await dialog.notify()).body, /Bob B/);
    assert.deepEqual(await running.read(path), {
      uri: sip('office'),
      members: [...members, { uri: sip('bob'), name: 'Bob B' }],
      watchers: [sip('watcher')],
    });
    await press(page, 'Remove office@example.com');
    await submit(page, {}, 'Remove');
    await see(page, 'There are no shared lists yet');
  });

  it('pages and searches users on a narrow screen', async () => {
    const running = await serve();
    for (let number = 100; number <= 150; number++)
      await running.call('PUT', `/api/users/${sip(`u${number}`)}`, {
        password: 'x',
        name: `${'N'.repeat(200)}${number}`,
      });
    const page = await open(running, { viewport: { width: 340, height: 700 } }, '#/users');
    await press(page, 'Next');
    await press(page, 'Remove u150@example.com');
    await submit(page, {}, 'Remove');
    await see(page.locator('#users'), 'u100@');
    assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 340);
    await page.getByRole('link', { name: 'Users' }).press('/');
    await page.keyboard.type('n14');
    await page.getByText('u100@').waitFor({ state: 'detached' });
    await page.getByText('u139@').waitFor({ state: 'detached' });
    assert.equal(await page.locator('#users-rows tr').count(), 10);
  });

  it('shows a loss against plain PIDF as a loss', async () => {
    const running = await serve();
    const page = await open(running);
    const server = await running.read('/api/server');
    const json = { ...server, bytesSaved: { publish: 19, notify: -183 } };
    await page.route('**/api/server', (route) => route.fulfill({ json }));
    await running.phone.request('OPTIONS', ANN);
    await see(page.locator('.totals'), 'more than plain PIDF');
    assert.equal(await page.locator('#saved').textContent(), '164 B');
  });

  it('reloads a message that has its response, and keeps it when the trace drops it', async () => {
    const running = await serve();
    await running.phone.publish(ANN, plain());
    const page = await open(running, {}, '#/message/1');
    await see(page.locator('#detail'), '200 OK');
    const reloaded = async () => {
      const response = page.waitForResponse('**/api/trace/1');
      await running.phone.request('OPTIONS', ANN);
      return (await response).status();
    };
    assert.equal(await reloaded(), 200);
    await running.call('DELETE', '/api/trace');
    await reloaded();
    assert.equal(await reloaded(), 404);
    await reloaded();
    assert.match(await page.locator('#detail').textContent(), /200 OK.*New document/);
  });
});
