import assert from 'node:assert/strict';
import { join } from 'node:path';
import { useServers } from '../support/server.js';
import { ANN, assertConflict, done, LISTS, lists, NOTES, NOTES_USAGE, xcapAt } from './support.js';

describe('XCAP documents', () => {
  const { start, folder } = useServers();
  const open = async (options) => xcapAt((await start({ ...NOTES_USAGE, ...options })).url('http'));

  it('are created, read as sent, replaced and deleted', async () => {
    const xcap = await open();
    const body = `<?xml version='1.0'?>\r\n<!-- é -->\r\n${lists("<list  name='a' />")}`;
    const created = await xcap.put(LISTS, body);
    assert.equal(created.status, 201);
    const read = await xcap.get(LISTS);
    assert.deepEqual([read.status, read.text, read.etag], [200, body, created.etag]);
    assert.equal(read.header('Content-Type'), 'application/resource-lists+xml');
    assert.equal(read.header('Cache-Control'), 'no-cache');
    const replaced = await xcap.put(LISTS, lists());
    assert.deepEqual([replaced.status, replaced.text], [200, '']);
    assert.notEqual(replaced.etag, created.etag);
    const deleted = await xcap.delete(LISTS);
    assert.deepEqual([deleted.status, deleted.etag], [200, undefined]);
    assert.equal((await xcap.get(LISTS)).status, 404);
    assert.equal((await xcap.delete(LISTS)).status, 404);
  });

  it('outlive a restart with their entity tag', async () => {
    const running = await start({ db: join(folder(), 'presence.db') });
    const xcap = xcapAt(running.url('http'));
    const etag = await done(xcap.put(LISTS, lists('<list/>')));
    await running.restart();
    const read = await xcap.get(LISTS);
    assert.deepEqual([read.etag, read.text], [etag, lists('<list/>')]);
  });

  it('belong to a user however the XUI is spelled', async () => {
    const xcap = await open();
    const etag = await done(xcap.put(NOTES, '<a/>'));
    for (const xui of ['sip%3Aann%40EXAMPLE.com', 'pres:ann@example.com', 'ann@example.com']) {
      assert.equal((await xcap.get(`notes/users/${xui}/index`)).etag, etag, xui);
    }
    await done(xcap.put('notes/users/sip:a%2Fb@example.com/x%20%25%C3%A9', '<b/>'));
    assert.equal((await xcap.get('notes/users/sip:a%252Fb@example.com/x %25é')).text, '<b/>');
  });

  it('answer 404 for what can name nothing', async () => {
    const xcap = await open({ domain: ['example.com'] });
    for (const path of [
      `unknown/users/${ANN}/index`,
      'notes/users/sip:ann@elsewhere.example/index',
      'notes/users/nobody/index',
      'notes/shared/index',
      `notes/users/${ANN}/`,
      `notes/users/${ANN}/a%00b`,
      `notes/users/${ANN}/${'n'.repeat(256)}`,
    ]) {
      assert.equal((await xcap.put(path, '<a/>')).status, 404, path);
    }
    assert.equal((await xcap.get(`notes/users/${ANN}/%FF`)).status, 400);
  });

  it('have no subdirectories', async () => {
    const xcap = await open();
    const { text } = await assertConflict(xcap.put(`notes/users/${ANN}/a/b`, '<a/>'), 'no-parent');
    assert.ok(text.includes(`<ancestor>${xcap.root}notes/users/${ANN}/</ancestor>`), text);
  });

  it('refuse POST, and say what they allow', async () => {
    const xcap = await open();
    const { status, header } = await xcap.request('POST', NOTES, '<a/>');
    assert.deepEqual([status, header('Allow')], [405, 'GET, HEAD, OPTIONS, PUT, DELETE, PATCH']);
    assert.equal((await xcap.request('OPTIONS', NOTES)).header('Allow'), header('Allow'));
  });

  it('refuse a bad body and stay as they were', async () => {
    const xcap = await open();
    const etag = await done(xcap.put(NOTES, '<a/>'));
    for (const headers of [{ 'Content-Type': 'text/xml' }, { 'Content-Encoding': 'gzip' }]) {
      assert.equal((await xcap.put(NOTES, '<a/>', headers)).status, 415);
    }
    for (const body of ['', '<a>', '<a/><b/>', '<x:a/>', '<a>\u0001</a>', '<!DOCTYPE a><a/>']) {
      const { header } = await assertConflict(xcap.put(NOTES, body), 'not-well-formed');
      assert.equal(header('Content-Type'), 'application/xcap-error+xml');
    }
    for (const body of [
      Buffer.from('<a>é</a>', 'latin1'),
      Buffer.from('<a/>', 'utf16le'),
      Buffer.from('\uFEFF<a/>', 'utf16le'),
      '<?xml version="1.0" encoding="ISO-8859-1"?><a/>',
    ]) {
      await assertConflict(xcap.put(NOTES, body), 'not-utf-8');
    }
    const labelled = { 'Content-Type': 'application/xml; charset=ISO-8859-1' };
    await assertConflict(xcap.put(NOTES, '<a/>', labelled), 'not-utf-8');
    assert.equal((await xcap.get(NOTES)).etag, etag);
    await done(
      xcap.put(NOTES, '\uFEFF<a/>', { 'Content-Type': 'Application/XML;charset="UTF-8"' }),
    );
  });

  it('honour If-Match and If-None-Match', async () => {
    const xcap = await open();
    const status = async (pending) => (await pending).status;
    assert.equal(await status(xcap.put(NOTES, '<a/>', { 'If-Match': '*' })), 412);
    const etag = await done(xcap.put(NOTES, '<a/>', { 'If-None-Match': '*' }));
    assert.equal(await status(xcap.put(NOTES, '<a/>', { 'If-None-Match': '*' })), 412);
    assert.equal(await status(xcap.put(`${NOTES}/~~/a/b`, '<b/>', { 'If-None-Match': '*' })), 412);
    for (const path of [NOTES, `${NOTES}/~~/a`]) {
      const cached = await xcap.get(path, { 'If-None-Match': `"x", W/"${etag}"` });
      assert.deepEqual([cached.status, cached.etag], [304, etag]);
      for (const stale of [{ 'If-Match': '"x"' }, { 'If-Match': `W/"${etag}"` }]) {
        assert.equal(await status(xcap.get(path, stale)), 412);
        assert.equal(await status(xcap.put(path, '<a/>', stale)), 412);
        assert.equal(await status(xcap.delete(path, stale)), 412);
      }
    }
    assert.equal(
      await status(xcap.put(`${NOTES}/~~/a/b`, '<b/>', { 'If-Match': `"${etag}"` })),
      201,
    );
  });

  it('let one of several conditional writers win, and lose no unconditional one', async () => {
    const xcap = await open();
    const etag = await done(xcap.put(NOTES, '<a/>'));
    const insertAll = (names, headers) =>
      Promise.all(names.map((name) => xcap.put(`${NOTES}/~~/a/${name}`, `<${name}/>`, headers)));
    const racing = await insertAll(['b', 'c', 'd'], { 'If-Match': `"${etag}"` });
    assert.deepEqual(
      racing.map(({ status }) => status).sort((a, b) => a - b),
      [201, 412, 412],
    );
    await insertAll(['e', 'f', 'g']);
    assert.equal((await xcap.get(NOTES)).text.match(/<[b-g]\/>/g).length, 4);
  });

  it('limit the namespace declarations in scope, not those side by side', async () => {
    const xcap = await open();
    const declaration = `xmlns="urn:${'x'.repeat(20_000)}"`;
    await done(xcap.put(NOTES, `<r><a ${declaration}/><a ${declaration}/></r>`));
    assert.equal((await xcap.put(`${NOTES}/~~/r/*[1]/*`, `<b ${declaration}/>`)).status, 400);
  });

  it('stay within the limits of size, depth and number', async () => {
    const xcap = await open({ maxXcapDocumentSize: 200, maxXmlDepth: 4, maxXcapDocuments: 2 });
    const filled = (name, length) => `<${name}>${'x'.repeat(length)}</${name}>`;
    assert.equal((await xcap.put(NOTES, filled('a', 200))).status, 413);
    await done(xcap.put(NOTES, filled('a', 100)));
    assert.equal((await xcap.put(`${NOTES}/~~/a/b`, filled('b', 100))).status, 413);
    const nested = '<b><b><b><b/></b></b></b>';
    assert.equal((await xcap.put(`${NOTES}/~~/a/b`, nested)).status, 400);
    await done(xcap.put(`${NOTES}2`, nested));
    await assertConflict(xcap.put(`${NOTES}3`, '<a/>'), 'constraint-failure');
    await done(xcap.put(NOTES, '<a/>'));
  });
});
