import assert from 'node:assert/strict';
import { join } from 'node:path';
import { ANN, diff, PARTIAL, plain, setBasic, setNote, tagOf, tuple } from '../support/presence.js';
import { focused, MARKUP, see, useConsole } from './console.js';

const ESCAPED = MARKUP.replaceAll('<', '&lt;');

describe('the console in Chromium', () => {
  const { serve, open, folder } = useConsole();

  it('shows traffic as it comes, and what a PUBLISH changed', async () => {
    const running = await serve();
    const page = await open(running);
    const first = await running.phone.publish(ANN, plain());
    await see(page.locator('#people'), 'open · here');
    await running.phone.publish(ANN, diff(setNote('at lunch')), tagOf(first));
    await see(page.locator('#people'), 'open · at lunch');
    await page.getByRole('link', { name: /PUBLISH pidf-diff/ }).click();
    await see(page.locator('.operations'), "*/tuple[@id='desk']/note/text()");
    const marked = () => page.locator('#detail :is(del, ins)').allTextContents();
    assert.deepEqual(await marked(), ['<note>here</note>', '<note>at lunch</note>']);
    await page.getByRole('button', { name: 'Before' }).click();
    assert.deepEqual(await marked(), ['<note>here</note>']);
    const { bytesSaved } = await running.read('/api/server');
    await see(page.locator('#saved'), `${Math.abs(bytesSaved.publish)} B`);
  });

  it('opens on a refusal from before, with its cause and failing operation', async () => {
    const running = await serve();
    const first = await running.phone.publish(ANN, plain());
    await running.phone.publish(
      ANN,
      diff(setNote('x') + setBasic('closed', 'pager')),
      tagOf(first),
    );
    const page = await open(running);
    await see(page.locator('.cause'), 'unlocated-node');
    assert.match(await page.locator('.operations .failed').textContent(), /^replace.*pager/);
    await page.getByRole('button', { name: 'Open in the playground' }).click();
    await see(page.locator('#result'), 'unlocated-node');
    assert.equal(await page.getByLabel('Target').inputValue(), plain());
  });

  it('shows the devices and watchers of a presentity, and ends them', async () => {
    const running = await serve();
    const first = await running.phone.publish(ANN, plain());
    const dialog = await running.phone.subscribe(ANN, PARTIAL);
    await dialog.notify();
    const page = await open(running, {}, `#/presentity/${encodeURIComponent(ANN)}`);
    const detail = page.locator('#detail');
    for (const text of [
      first.header('SIP-ETag'),
      /in (9|10) min/,
      'watcher@example.com',
      '<basic>open',
    ]) {
      await detail.getByText(text).last().waitFor();
    }
    await page.getByRole('button', { name: 'End this subscription' }).click();
    assert.match((await dialog.notify()).header('Subscription-State'), /^terminated/);
    await page.getByRole('button', { name: 'End this publication' }).click();
    await see(detail, 'Nothing is published');
  });

  it('shows markup in a note, a header, an address and a cause as text', async () => {
    const running = await serve();
    const page = await open(running);
    const uri = `sip:${encodeURIComponent(MARKUP)}@example.com`;
    const body = plain(tuple('desk', 'open', ESCAPED, ESCAPED));
    const first = await running.phone.publish(uri, body, { 'User-Agent': MARKUP });
    await running.phone.publish(uri, diff(setNote('x', ESCAPED)), tagOf(first));
    const planted = () => page.locator('#planted, main img').count();
    await see(page.locator('.state'), MARKUP);
    await see(page.locator('.who'), MARKUP);
    for (const [link, place, text] of [
      ['.rung', '#detail .code', `User-Agent: ${MARKUP}`],
      ['.rung.refusal', '#detail .cause', MARKUP],
      ['.person', '#detail .card', MARKUP],
    ]) {
      await page.locator(link).first().click();
      await see(page.locator(place), text);
      assert.equal(await planted(), 0);
    }
  });

  it('pages and searches', async () => {
    const running = await serve();
    const users = Array.from({ length: 120 }, (_, index) => `sip:u${100 + index}@example.com`);
    await Promise.all(users.map((uri) => running.phone.publish(uri, plain())));
    const page = await open(running);
    assert.equal(await page.locator('.person').count(), 50);
    for (const [button, text] of [
      ['Next', 'u150'],
      ['Next', 'u219'],
      ['Previous', 'u199'],
    ]) {
      await page.getByRole('button', { name: button }).click();
      await see(page.locator('#people'), text);
    }
    await page.getByLabel('Search presentities').fill('U21');
    await see(page.locator('#people'), 'u210');
    assert.equal(await page.locator('.person').count(), 10);
  });

  it('applies and makes patches in the playground', async () => {
    const page = await open(await serve(), {}, '#/playground');
    await see(page.locator('#verdict'), 'Applied');
    await page.getByLabel('Target').fill('<a><b/></a>');
    await page.locator('#second').fill('<diff><add sel="a"><c/></add></diff>');
    assert.deepEqual(await page.locator('#result ins').allTextContents(), ['<c/>']);
    await page.getByRole('button', { name: 'Diff two documents' }).click();
    await page.locator('#second').fill('<a><b n="1"/></a>');
    assert.match(await page.locator('#result').textContent(), /<p:add [^>]*type="@n"[^>]*>1</);
    await page.locator('#second').fill('<a>');
    await see(page.locator('#result'), 'line 1');
  });

  it('teaches with a sample user, who speaks SIP in a domain that is served', async () => {
    const running = await serve({ domain: ['example.net'] });
    const page = await open(running);
    const ladder = page.locator('#ladder');
    for (const [button, text] of [
      ['Publish as a sample user', 'NOTIFY pidf-full'],
      ['Change the sample', 'NOTIFY pidf-diff'],
      ['Send a bad patch', 'unlocated-node'],
    ]) {
      await page.getByRole('button', { name: button }).click();
      await see(ladder, text);
    }
    await see(page.locator('#people'), 'sample@example.net');
    await page.getByLabel('Filter messages').fill('refused');
    await ladder.getByRole('link').nth(1).waitFor({ state: 'detached' });
    assert.equal(await ladder.getByRole('link').count(), 1);
    await page.getByRole('button', { name: 'Sign off' }).click();
    await see(page, 'Nobody is here');
  });

  it('works by keyboard, and keeps the focus through updates', async () => {
    const running = await serve({ trace: true });
    await running.phone.publish(ANN, plain());
    const first = await running.phone.publish('sip:bob@example.com', plain());
    const page = await open(running);
    const press = async (...keys) => {
      for (const key of keys) await page.keyboard.press(key);
    };
    await press('/', 'Tab', 'ArrowDown', 'Enter');
    await see(page.locator('#detail .title'), 'bob@example.com');
    await running.phone.publish('sip:bob@example.com', diff(setNote('moved')), tagOf(first));
    await see(page.locator('#people'), 'moved');
    assert.match(await focused(page), /^bob.*moved/);
    // The ladder rests between reads, so it can be behind the list of people.
    await page.locator('.rung').nth(5).waitFor();
    while (!(await page.locator('#ladder :focus').count())) await press('Tab');
    await press('End', 'Enter');
    await see(page.locator('#detail'), '1 operation');
    await press('Tab', 'Tab');
    assert.equal(await focused(page), 'bob@example.com');
    await press('Escape');
    await see(page, 'See what your client sends');
  });

  it('follows the colour scheme, and fits a narrow screen', async () => {
    const running = await serve({ trace: true });
    await running.phone.publish(ANN, plain(tuple('desk', 'open', 'x'.repeat(500))));
    const page = await open(running, { viewport: { width: 340, height: 700 } });
    const red = () =>
      page.evaluate(() => parseInt(getComputedStyle(document.body).backgroundColor.slice(4)));
    assert.ok((await red()) > 200);
    await page.emulateMedia({ colorScheme: 'dark' });
    assert.ok((await red()) < 50);
    for (const [link, text] of [
      ['.rung', 'New document'],
      ['#back', 'SIP traffic'],
      ['.person', 'Composite'],
      ['#to-playground', 'Applied'],
    ]) {
      await page.locator(link).first().click();
      await see(page, text);
      assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 340);
    }
  });

  it('shows how long the state that the API has set lasts', async () => {
    const running = await serve();
    await running.call('PUT', `/api/presence/${ANN}?expires=606600`, { status: 'away' });
    await running.call('PUT', `/api/mailboxes/${ANN}`, { new: 1 });
    const page = await open(running);
    await page.locator('#people').getByRole('link').first().click();
    await see(page.locator('.card', { hasText: '1 new' }), 'when cleared');
    await see(page.locator('.card', { hasText: 'away' }), 'in 7 d 0 h');
  });

  it('works behind the admin token', async () => {
    const password = 'a-token-for-this-test';
    const running = await serve({ auth: true, adminToken: password });
    const page = await open(running, { httpCredentials: { username: 'admin', password } });
    await page.getByRole('button', { name: 'Publish as a sample user' }).click();
    await see(page.locator('#people'), 'open · At my desk');
  });

  it('comes back after the server has restarted', async () => {
    const running = await serve({ db: join(folder(), 'presence.db'), trace: true });
    await running.phone.request('OPTIONS', ANN);
    const page = await open(running);
    await running.restart(() => see(page, 'Reconnecting'));
    await (await running.peer('udp')).publish(ANN, plain());
    await see(page.locator('#ladder'), '200 OK PUBLISH');
    assert.equal(await page.locator('.rung').count(), 2);
  });
});
