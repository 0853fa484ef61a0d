import assert from 'node:assert/strict';
import { join } from 'node:path';
import { Sqlite } from '../../dist/store/sqlite/binding.js';
import { sip } from '../http/addresses.js';
import { PIDF } from '../http/support.js';
import { ANN, plain } from '../support/presence.js';
import { closed, group, person, press, see, submit, useConsole, viewOf } from './console.js';

const OFFICE = sip('office');

describe('awkward cases in the console', () => {
  const { serve, open, folder } = useConsole();

  it('sets and clears the state of addresses that need escapes', async () => {
    const running = await serve();
    const page = await open(running);
    for (const uri of ['tel:+1', ...['a%25b', 'a;b', '%2397', 'a/b', 'Zed'].map(sip)]) {
      await press(page, 'Set state by hand');
      await submit(page, { Address: uri }, 'Open');
      await see(page.locator('.title'), decodeURIComponent(uri).replace('sip:', ''));
      await press(page, 'Set call');
      await submit(page, {}, 'Set');
      await see(person(page, uri), 'on a call');
      await press(page, 'Clear the call');
      await person(page, uri).waitFor({ state: 'detached' });
    }
  });

  it('shows the name by which a user is found, and calls nobody closed who publishes nothing', async () => {
    const running = await serve();
    await running.call('PUT', `/api/users/${ANN}`, { password: 'x', name: 'Lee, Ann' });
    const page = await open(running, {}, viewOf(ANN));
    assert.equal(await person(page, ANN).textContent(), 'ann@example.com Lee, Ann no status');
    assert.equal(await page.locator('#detail > .chips').textContent(), 'no status');
  });

  it("shows a mailbox at a list's address", async () => {
    const running = await serve();
    await running.call('PUT', `/api/lists/${OFFICE}`, { members: [] });
    await running.call('PUT', `/api/mailboxes/${OFFICE}`, { new: 2 });
    await see(group(await open(running, {}, viewOf(OFFICE)), 'Mailbox'), '2 new');
  });

  it("does not say that a PBX's messages were set by hand", async () => {
    const running = await serve();
    const fields = {
      Event: 'message-summary',
      'Content-Type': 'application/simple-message-summary',
    };
    await running.phone.publish(ANN, 'Messages-Waiting: yes\r\nVoice-Message: 3/1\r\n', fields);
    await running.call('PUT', `/api/mailboxes/${ANN}`, { new: 2 });
    const mailbox = group(await open(running, {}, viewOf(ANN)), 'Mailbox');
    await see(mailbox, /5 new, 1 old.*Set by hand2 new, 0 old of these/);
    assert.equal(await mailbox.locator('.chip').count(), 0);
  });

  it("offers a script's closed status and its note as they are", async () => {
    const running = await serve();
    const document = `<presence xmlns="urn:ietf:params:xml:ns:pidf" entity="${ANN}">
      <tuple id="a"><status><basic>closed</basic></status></tuple><note>Back in May</note>
      <person xmlns="urn:ietf:params:xml:ns:pidf:data-model" id="p">
        <activities xmlns="urn:ietf:params:xml:ns:pidf:rpid"><vacation/></activities>
      </person></presence>`;
    await running.call('PUT', `/api/presence/${ANN}`, document, PIDF);
    const page = await open(running, {}, viewOf(ANN));
    await press(page, 'Set status');
    assert.equal(await page.locator('#field-status').inputValue(), 'closed');
    assert.equal(await page.locator('#field-note').inputValue(), 'Back in May');
  });

  it('refuses two addresses on a line, and keeps a stored name that looks like an address', async () => {
    const running = await serve();
    const members = [{ uri: ANN, name: 'ann@home.example' }];
    await running.call('PUT', `/api/lists/${OFFICE}`, { members });
    const page = await open(running, {}, viewOf(OFFICE));
    const known = `${ANN} ann@home.example`;
    await press(page, 'Edit the list');
    for (const [label, line] of [
      ['Watchers', 'a@example.com;b@example.com'],
      ['Members', 'a@example.com b@example.com'],
    ]) {
      await submit(page, { 'Open to': 'named', [label]: line }, 'Save');
      await see(page.getByRole('alert'), `${label}, “${line}”: write one address on each line`);
    }
    await submit(page, { Members: `${known}\ntel:+1 Ann @ home`, Watchers: ANN }, 'Save');
    await closed(page);
    const stored = await running.read(`/api/lists/${OFFICE}`);
    assert.deepEqual(stored.members, [...members, { uri: 'tel:+1', name: 'Ann @ home' }]);
  });

  it('keeps in view the error of a form that was closed before the answer came', async () => {
    const running = await serve();
    await running.phone.publish(ANN, plain());
    const page = await open(running, { viewport: { width: 340, height: 500 } }, viewOf(ANN));
    await page.route('**/members', (route) => closed(page).then(() => route.continue()));
    await press(page, 'Members of the mailbox');
    await submit(page, { Members: 'nobody' }, 'Save');
    await press(page, 'Cancel');
    const alert = page.locator('#alert');
    await see(alert, /Mailbox of ann@example.com: .*must be an address/);
    assert.ok((await page.evaluate(() => scrollY)) > 200);
    assert.ok((await alert.boundingBox()).y >= 0);
    await page.getByRole('link', { name: 'Back' }).click();
    await alert.waitFor({ state: 'hidden' });
  });

  it('shows a fault of the database, keeps what was typed, and recovers', async () => {
    const db = join(folder(), 'test.db');
    const running = await serve({ db, logLevel: 'silent' });
    const page = await open(running, {}, '#/users');
    const other = new Sqlite(db);
    other.exec('ALTER TABLE sip_users RENAME TO mislaid');
    await press(page, 'Add a user');
    await submit(page, { Address: ANN, Password: 'x' }, 'Add');
    await see(page.getByRole('dialog').getByRole('alert'), 'The database failed');
    await see(page.locator('#connection'), 'The database failed');
    other.exec('ALTER TABLE mislaid RENAME TO sip_users').close();
    await submit(page, {}, 'Add');
    await see(page.locator('#users-rows'), 'ann@example.com');
    await see(page.locator('#connection'), 'Connected');
  });

  it('reads the trace only while the traffic is in view', async () => {
    const running = await serve();
    const page = await open(running, {}, '#/users');
    await running.phone.publish(ANN, plain());
    await running.call('PUT', `/api/users/${ANN}`, { password: 'x' });
    await see(page.locator('#users-rows'), 'ann@example.com');
    assert.equal(await page.locator('.rung').count(), 0);
    await page.locator('#to-live').click();
    await see(page.locator('#ladder'), 'PUBLISH');
  });
});
