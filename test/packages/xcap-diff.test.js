import assert from 'node:assert/strict';
import { join } from 'node:path';
import { useServers } from '../support/server.js';
import { addUsers, logIn, withUsers } from '../support/users.js';
import { ANN, done, LISTS, lists, NOTES, NOTES_USAGE, xcapAt } from '../xcap/support.js';
import { listOf, subscribeTo, XCAP_DIFF } from './xcap-diff-scene.js';

describe('the xcap-diff package', () => {
  const { start, folder } = useServers();
  let running;
  let xcap;
  let peer;
  async function open(options) {
    running = await start({ ...NOTES_USAGE, ...options });
    xcap = xcapAt(running.url('http'));
    peer = await running.peer();
  }
  const put = (path, body) => done(xcap.put(path, body));
  const add = (name, text = '') => put(`${NOTES}/~~/r/${name}`, `<${name}>${text}</${name}>`);
  const added = (name) => `<d:add sel="*"><${name}/></d:add>`;
  /** What a dialog is told when the throttle has passed. */
  async function news(dialog) {
    await running.clock.tick(5000);
    return dialog.items();
  }

  it('refuses a SUBSCRIBE that it cannot serve', async () => {
    await open();
    const status = async (fields, body) => {
      const usual = { Event: 'xcap-diff', 'Content-Type': 'application/resource-lists+xml' };
      return (await peer.subscribe(ANN, { ...usual, ...fields }, body)).response.status;
    };
    assert.equal(await status({ 'Content-Type': undefined }), 400);
    assert.equal(await status({}, '<resource-lists'), 400);
    assert.equal(await status({}, '<other/>'), 400);
    assert.equal(await status({ 'Content-Type': 'text/plain' }, listOf([])), 415);
    assert.equal(await status({ Accept: 'application/pidf+xml' }, listOf([])), 406);
    assert.equal(await status({}, listOf(Array.from({ length: 257 }, (_, n) => `${n}/`))), 413);
  });

  it('waits for what is missing, and passes over what can name nothing', async () => {
    await open({ xcapRoot: 'https://xcap.example.com/a&b' });
    const odd = [
      'unknown/global/a',
      '%/',
      `${NOTES}/~~/r/namespace::*`,
      `${NOTES}/~~/x:r`,
      '/elsewhere',
    ];
    const dialog = await subscribeTo(peer, [NOTES, ...odd], { Expires: undefined });
    assert.equal(dialog.response.header('Expires'), '3600');
    assert.equal(dialog.latest.header('Content-Type'), 'application/xcap-diff+xml');
    assert.match(dialog.latest.body, /xcap-root="https:\/\/xcap.example.com\/a&amp;b\/"\/>$/);
    const etag = await put(NOTES, '<r/>');
    assert.deepEqual(await news(dialog), [{ document: NOTES, etag }]);
  });

  it('repeats a URI as it was written, and reports a document once', async () => {
    await open();
    const [etag, other] = [await put(NOTES, '<r/>'), await put(`${NOTES}%20é`, '<r/>')];
    const spelled = `${xcap.root}notes/users/sip%3aann%40example.com/index`;
    const { first } = await subscribeTo(peer, ['notes/', spelled, NOTES, `notes/users/${ANN}/`]);
    assert.deepEqual(first, [
      { document: spelled, etag },
      { document: `${NOTES}%20%C3%A9`, etag: other },
    ]);
  });

  it("shows of a collection only the subscriber's own and the global documents", async () => {
    await open();
    const foreign = 'notes/users/sip:bob@example.com/index';
    for (const path of [NOTES, foreign, 'notes/global/board']) await put(path, '<r/>');
    await put(LISTS, lists());
    const listed = async (...uris) =>
      (await subscribeTo(peer, uris, { Expires: 0 })).first.map(({ document }) => document);
    assert.deepEqual(await listed('notes/'), [NOTES, 'notes/global/board']);
    assert.deepEqual(await listed('notes/users/'), [NOTES]);
    assert.deepEqual(await listed('notes/global/'), ['notes/global/board']);
    assert.deepEqual(await listed(xcap.root), [
      NOTES,
      LISTS,
      'xcap-caps/global/index',
      'notes/global/board',
    ]);
    const closed = [
      foreign,
      `${foreign}/~~/r`,
      'notes/users/sip:bob@example.com/',
      'rls-services/global/index',
    ];
    const dialog = await subscribeTo(peer, [...closed, LISTS]);
    assert.equal(dialog.first.length, 1);
    await put(foreign, '<r>secret</r>');
    await put(LISTS, lists());
    assert.deepEqual(
      (await news(dialog)).map(({ document }) => document),
      [LISTS],
    );
  });

  it('ends when the subscriber loses their account', async () => {
    const db = join(folder(), 'presence.db');
    await addUsers(db, { [ANN]: 'secret' });
    await open({ db, auth: true });
    const dialog = await subscribeTo(logIn(peer, 'ann', 'secret'), ['xcap-caps/']);
    assert.equal(dialog.first.length, 1);
    await withUsers(db, (users) => users.remove(ANN));
    await running.restart();
    const { header, body } = await dialog.notify();
    assert.deepEqual([header('Subscription-State'), body], ['terminated;reason=rejected', '']);
  });

  it('holds changes back for five seconds, or as long as it is told', async () => {
    for (const [xcapDiffInterval, wait] of [
      [undefined, 5000],
      [0.5, 500],
    ]) {
      await open({ xcapDiffInterval });
      const dialog = await subscribeTo(peer, [NOTES]);
      await put(NOTES, '<r/>');
      await running.clock.tick(wait - 1);
      await peer.settle();
      assert.deepEqual(dialog.unread(), []);
      await running.clock.tick(1);
      assert.equal((await dialog.items()).length, 1);
    }
  });

  it('takes an unknown mode for no-patching', async () => {
    await open();
    const previous = await put(NOTES, '<r/>');
    const dialog = await subscribeTo(peer, [NOTES], { mode: 'telepathy' });
    const etag = await add('a');
    assert.deepEqual(await news(dialog), [{ document: NOTES, previous, etag }]);
  });

  it('keeps changes in their order across documents, with removal and creation', async () => {
    await open();
    const other = `${NOTES}2`;
    const [a0, b0] = [await put(NOTES, '<r/>'), await put(other, '<r/>')];
    const each = await subscribeTo(peer, ['notes/'], { mode: 'xcap-patching' });
    const tags = await subscribeTo(peer, ['notes/']);
    const a1 = await add('a');
    await done(xcap.delete(other));
    const b1 = await put(other, '<s/>');
    const a2 = await add('b');
    assert.deepEqual(await news(each), [
      { document: NOTES, previous: a0, etag: a1, content: added('a') },
      { document: other, previous: b0 },
      { document: other, etag: b1 },
      { document: NOTES, previous: a1, etag: a2, content: added('b') },
    ]);
    assert.deepEqual(await tags.items(), [
      { document: other, previous: b0, etag: b1 },
      { document: NOTES, previous: a0, etag: a2 },
    ]);
  });

  it('says body-not-changed when only the entity tag is new', async () => {
    await open();
    let previous = await put(NOTES, '<r a="1" b="2"/>');
    const dialog = await subscribeTo(peer, [NOTES], { mode: 'aggregate' });
    const content = '<body-not-changed/>';
    let etag = await put(NOTES, "<r b='2' a='1'></r>");
    assert.deepEqual(await news(dialog), [{ document: NOTES, previous, etag, content }]);
    await add('a');
    [previous, etag] = [etag, await done(xcap.delete(`${NOTES}/~~/r/a`))];
    assert.deepEqual(await news(dialog), [{ document: NOTES, previous, etag, content }]);
  });

  it('sends entity tags alone when history runs out, and then patches again', async () => {
    await open({ xcapDiffHistory: 600 });
    let previous = await put(NOTES, '<r/>');
    const dialog = await subscribeTo(peer, [NOTES], { mode: 'xcap-patching' });
    let etag;
    for (const name of 'abcdef') etag = await add(name);
    assert.deepEqual(await news(dialog), [{ document: NOTES, previous, etag }]);
    [previous, etag] = [etag, await add('large', 'x'.repeat(600))];
    assert.deepEqual(await news(dialog), [{ document: NOTES, previous, etag }]);
    [previous, etag] = [etag, await add('g')];
    assert.deepEqual(await news(dialog), [
      { document: NOTES, previous, etag, content: added('g') },
    ]);
  });

  it('aggregates step by step once the old version has left the cache', async () => {
    await open({ cacheSize: 300 });
    const previous = await put(NOTES, '<r/>');
    const dialog = await subscribeTo(peer, [NOTES], { mode: 'aggregate' });
    const [middle, etag] = [await add('a'), await add('b')];
    assert.deepEqual(await news(dialog), [
      { document: NOTES, previous, etag: middle, content: added('a') },
      { document: NOTES, previous: middle, etag, content: added('b') },
    ]);
  });

  describe('with a large document', () => {
    const many = '<a/>'.repeat(30_000);

    it('sends entity tags alone where a diff would take long, and patches a small edit', async () => {
      await open();
      let previous = await put(NOTES, `<r><w>${many}</w></r>`);
      const dialog = await subscribeTo(peer, [NOTES], { mode: 'xcap-patching' });
      let etag = await put(NOTES, `<r><w><b/>${many}<b/></w></r>`);
      assert.deepEqual(await news(dialog), [{ document: NOTES, previous, etag }]);
      [previous, etag] = [etag, await put(NOTES, `<r><w><b/>${many}<b/><c/></w></r>`)];
      assert.deepEqual(await news(dialog), [
        { document: NOTES, previous, etag, content: '<d:add sel="*/w"><c/></d:add>' },
      ]);
      [previous, etag] = [etag, await done(xcap.delete(`${NOTES}/~~/r/w`))];
      assert.deepEqual(await news(dialog), [
        { document: NOTES, previous, etag, content: '<d:remove sel="*/w"/>' },
      ]);
    });

    it('aggregates step by step where one diff would take long', async () => {
      await open();
      const previous = await put(NOTES, `<r><b/>${many}</r>`);
      const dialog = await subscribeTo(peer, [NOTES], { mode: 'aggregate' });
      const [middle, etag] = [await done(xcap.delete(`${NOTES}/~~/r/b`)), await add('c')];
      assert.deepEqual(await news(dialog), [
        { document: NOTES, previous, etag: middle, content: '<d:remove sel="*/b"/>' },
        { document: NOTES, previous: middle, etag, content: added('c') },
      ]);
    });

    it('serves others while it looks for many components', async () => {
      await open();
      await put(NOTES, `<r>${many}</r>`);
      const uris = Array.from({ length: 256 }, (_, n) => `${NOTES}/~~/r/a[${n + 1}]`);
      const dialog = await subscribeTo(await running.peer('tcp'), uris);
      await put(NOTES, `<r><a i="1"/>${many}</r>`);
      await running.clock.tick(5000);
      for (let round = 0; round < 3; round++) await peer.request('OPTIONS', ANN);
      assert.equal(dialog.unread().length, 0);
      assert.deepEqual(await dialog.items(), [{ element: uris[0], content: '<a i="1"/>' }]);
    });
  });

  it('sends entity tags alone after a restart, and then patches again', async () => {
    await open({ db: join(folder(), 'presence.db') });
    await put(NOTES, '<r/>');
    const dialog = await subscribeTo(peer, [NOTES], { mode: 'xcap-patching' });
    const previous = await add('a');
    await running.restart();
    assert.deepEqual(await dialog.items(), [{ document: NOTES, etag: previous }]);
    const etag = await add('b');
    assert.deepEqual(await news(dialog), [
      { document: NOTES, previous, etag, content: added('b') },
    ]);
  });

  it('sends the latest state of a component, and only when that has changed', async () => {
    await open({ xcapDiffHistory: 600 });
    const [element, attribute] = [`${NOTES}/~~/r/a`, `${NOTES}/~~/r/a/@i`];
    await put(NOTES, '<r/>');
    const dialog = await subscribeTo(peer, [element, attribute], { mode: 'xcap-patching' });
    await put(element, '<a i="old"/>');
    await put(attribute, '"&lt;"');
    assert.deepEqual(await news(dialog), [
      { element, content: '<a i="&lt;"/>' },
      { attribute, content: '&lt;' },
    ]);
    await add('unrelated');
    await running.clock.tick(5000);
    await put(`${element}/b`, `<b>${'x'.repeat(600)}</b>`);
    assert.deepEqual(await dialog.items(), [{ element }]);
    await done(xcap.delete(NOTES));
    assert.deepEqual(await news(dialog), [
      { element, exists: '0' },
      { attribute, exists: '0' },
    ]);
  });

  it('declares what an element inherits on its wrapper', async () => {
    await open();
    await put(NOTES, '<r xmlns="urn:r" xmlns:d="urn:d"><d:a xmlns:e="urn:e"><b/></d:a></r>');
    const { latest } = await subscribeTo(peer, [`${NOTES}/~~/*/*`]);
    const wrapper = `<d1:element xmlns:d1="${XCAP_DIFF}" xmlns="urn:r" xmlns:d="urn:d" sel="${NOTES}/~~/*/*">`;
    assert.ok(latest.body.includes(`${wrapper}<d:a xmlns:e="urn:e"><b/></d:a>`), latest.body);
  });

  it('answers a refresh with full state, of a new list if it brings one', async () => {
    await open();
    const [etag, other] = [await put(NOTES, '<r/>'), await put(LISTS, lists())];
    const dialog = await subscribeTo(peer, [NOTES]);
    await dialog.refresh({ 'Content-Type': undefined });
    assert.deepEqual(await dialog.items(), [{ document: NOTES, etag }]);
    await dialog.refresh(
      { 'Suppress-If-Match': dialog.latest.header('SIP-ETag') },
      listOf([LISTS]),
    );
    assert.deepEqual(await dialog.items(), [{ document: LISTS, etag: other }]);
  });

  it('goes on with the chain after a conditional refresh, in a new mode too', async () => {
    await open();
    const previous = await put(NOTES, '<r/>');
    const dialog = await subscribeTo(peer, [NOTES, LISTS]);
    const fields = {
      Event: 'xcap-diff;diff-processing=aggregate',
      'Suppress-If-Match': dialog.latest.header('SIP-ETag'),
    };
    assert.equal((await dialog.refresh(fields, listOf([LISTS, NOTES]))).status, 204);
    const etag = await add('a');
    assert.deepEqual(await news(dialog), [
      { document: NOTES, previous, etag, content: added('a') },
    ]);
    assert.equal((await dialog.refresh(fields, listOf([LISTS, NOTES]))).status, 200);
    assert.deepEqual(await dialog.items(), [{ document: NOTES, etag }]);
  });
});
