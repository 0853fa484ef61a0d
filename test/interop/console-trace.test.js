import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { XML_DECLARATION } from '../../dist/xml/serialize.js';
import { fakeClock } from '../support/clock.js';
import { ANN, diff, full, plain, setNote, tagOf, tuple } from '../support/presence.js';
import { press, see, useConsole } from './console.js';

const BOB = 'sip:bob@example.com';

describe("the console's trace in Chromium", () => {
  const { serve, open } = useConsole();
  const openRow = (page, id) => page.locator(`.rung[href="#/message/${id}"]`).click();

  /** Waits until the ladder has the messages with exactly these ids. */
  async function rows(page, ids) {
    const deadline = Date.now() + 15_000;
    const idsOf = (links) => links.map(({ hash }) => Number(hash.split('/')[2]));
    let shown;
    do shown = await page.locator('.rung').evaluateAll(idsOf);
    while (String(shown) !== String(ids) && Date.now() < deadline);
    assert.deepEqual(shown, ids);
  }

  it('rests after a slow read while the page goes on, and then catches up', async () => {
    const running = await serve();
    const page = await open(running);
    const paths = [];
    page.on('request', (request) => paths.push(new URL(request.url()).pathname));
    const slow = (route) => setTimeout(() => route.continue(), 700);
    await page.route('**/api/trace?*', slow, { times: 1 });
    await running.phone.request('OPTIONS', BOB);
    await rows(page, [1, 2]);
    paths.length = 0;
    for (const user of ['one', 'two']) {
      await running.phone.publish(`sip:${user}@example.com`, plain());
      await see(page.locator('#presentities'), user);
    }
    assert.ok(!paths.includes('/api/trace'));
    await rows(page, [1, 2, 3, 4, 5, 6]);
  });

  it('searches beyond the rows on the page, and goes on with new traffic', async () => {
    const running = await serve();
    const { phone } = running;
    await phone.publish(ANN, plain(tuple('desk', 'open', 'Grüße')), { 'Call-ID': 'early' });
    for (let turn = 0; turn < 210; turn++) await phone.request('OPTIONS', BOB);
    const page = await open(running);
    await see(page, 'These are the latest 400 messages');
    const search = page.getByLabel('Filter messages');
    await search.fill('EARLY');
    await rows(page, [1, 2]);
    assert.deepEqual(await page.locator('.answer .arrow').allTextContents(), ['200 OK PUBLISH']);
    await search.fill('grüße');
    await rows(page, [1]);
    await phone.request('OPTIONS', BOB, { Subject: 'Grüße' });
    await rows(page, [1, 423]);
    await search.fill('absent');
    await see(page, 'No recorded message matches.');
  });

  for (const width of [1360, 340]) {
    it(`follows a dialog or a chain of entity tags, ${width} pixels wide`, async () => {
      const running = await serve();
      const { phone } = running;
      const first = await phone.publish(ANN, plain());
      await (await phone.subscribe(BOB, { 'Call-ID': `<b>${'long'.repeat(40)}` })).notify();
      const second = await phone.publish(ANN, diff(setNote('a')), tagOf(first));
      const page = await open(running, { viewport: { width, height: 800 } });
      await openRow(page, 5);
      await press(page, 'Follow this dialog');
      await rows(page, [3, 4, 5, 6]);
      await see(page.locator('.followed'), '<b>long');
      assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), width);
      await press(page, 'Stop following');
      await page.getByLabel('Filter messages').fill('pidf-diff PUBLISH');
      await rows(page, [7]);
      await openRow(page, 7);
      await press(page, 'Follow its entity tags');
      await rows(page, [1, 2, 7, 8]);
      await phone.publish(ANN, '', tagOf(second));
      await rows(page, [1, 2, 7, 8, 9, 10]);
    });
  }

  for (const [way, before] of [
    ['with', undefined],
    ['without', () => delete Navigator.prototype.clipboard],
  ]) {
    it(`copies a message ${way} navigator.clipboard`, async () => {
      const running = await serve();
      const fields = { Event: 'presence', 'Content-Type': 'application/pidf+xml' };
      const bytes = running.phone.format('PUBLISH', ANN, fields, plain(tuple('desk', 'open', 'é')));
      await running.phone.exchange(bytes);
      const page = await open(running);
      if (before) await page.evaluate(before);
      await openRow(page, 1);
      await press(page, 'Copy the request');
      await see(page, 'Copied');
      await page.locator('#to-playground').click();
      await page.locator('#first').fill('');
      await page.keyboard.press('ControlOrMeta+V');
      assert.equal(await page.locator('#first').inputValue(), String(bytes).replaceAll('\r', ''));
    });
  }

  it('downloads the messages that match', async () => {
    const running = await serve();
    await running.phone.request('OPTIONS', ANN);
    await running.phone.request('OPTIONS', BOB);
    const page = await open(running);
    await page.getByLabel('Filter messages').fill('bob@');
    await rows(page, [3, 4]);
    for (const [name, extension, linkType] of [
      ['Text', 'txt'],
      ['pcap', 'pcap', 101],
    ]) {
      const link = page.getByRole('link', { name, exact: true });
      const [download] = await Promise.all([page.waitForEvent('download'), link.click()]);
      const bytes = readFileSync(await download.path());
      assert.equal(download.suggestedFilename(), `presenced-trace.${extension}`);
      assert.deepEqual([bytes.includes(BOB), bytes.includes(ANN)], [true, false]);
      if (linkType) assert.equal(bytes.readUInt32BE(20), linkType);
    }
  });

  it('marks advice, explains it, and shows it alone on request', async () => {
    const running = await serve();
    await running.phone.publish(ANN, plain());
    const page = await open(running);
    await press(page, 'Advice 0');
    await see(page, 'There is no advice');
    await running.phone.publish(ANN, plain(tuple('desk', 'closed')));
    await rows(page, [3]);
    await press(page, 'Advice 1');
    await rows(page, [1, 2, 3, 4]);
    await page.locator('.rung.advised').click();
    const [{ message, reference, url }] = (await running.read('/api/trace/advice')).items;
    await see(page.locator('.advice'), message);
    assert.equal(await page.getByRole('link', { name: reference }).getAttribute('href'), url);
  });

  it('marks an old message when its refresh lapses, without new traffic', async () => {
    const running = await serve({ clock: fakeClock() });
    await running.phone.publish(ANN, plain());
    const page = await open(running);
    await rows(page, [1, 2]);
    assert.equal(await page.locator('.advised').count(), 0);
    await running.clock.tick(700_000);
    await page.locator('.rung.advised').waitFor();
    await rows(page, [1, 2]);
  });

  it('counts savings against plain PIDF, losses included', async () => {
    const running = await serve();
    const first = await running.phone.publish(ANN, full());
    await running.phone.publish(ANN, diff(setNote('süß')), tagOf(first));
    await running.phone.publish(BOB, plain());
    const page = await open(running);
    const size = async (id) =>
      Buffer.byteLength(XML_DECLARATION + (await running.read(`/api/trace/${id}`)).after);
    await openRow(page, 1);
    await see(page, new RegExp(`^${full().length - (await size(1))} B more than plain PIDF$`));
    await openRow(page, 3);
    const saved = (await size(3)) - Buffer.byteLength(diff(setNote('süß')));
    await see(page, new RegExp(`^${saved} B saved$`));
    await openRow(page, 5);
    await see(page.locator('#detail .title'), 'bob');
    assert.doesNotMatch(await page.locator('#detail').textContent(), /saved|plain PIDF/);
  });

  for (const [options, text] of [
    [{}, 'Point a client at this server'],
    [{ trace: false }, 'Start it with --trace'],
    [{ traceSize: 0 }, '--trace-size is 0'],
  ]) {
    it(`explains an empty ladder: ${text}`, async () => {
      const page = await open(await serve(options));
      await see(page.locator('#traffic'), text);
    });
  }
});
