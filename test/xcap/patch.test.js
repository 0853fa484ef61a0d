import assert from 'node:assert/strict';
import { useServers } from '../support/server.js';
import * as support from './support.js';

const { assertConflict, done, LISTS, lists, NOTES, NOTES_USAGE, patchOf, xcapAt } = support;

describe('HTTP PATCH', () => {
  const { start } = useServers();
  let xcap;
  let etag;
  const assertUnchanged = async () => assert.equal((await xcap.get(NOTES)).etag, etag);
  beforeEach(async () => {
    const limits = { maxPatchOperations: 3, maxXmlDepth: 4 };
    xcap = xcapAt((await start({ ...NOTES_USAGE, ...limits })).url('http'));
    etag = await done(xcap.put(NOTES, '<r><a>1</a></r>'));
  });

  it('is announced, and applies its operations in order', async () => {
    assert.equal((await xcap.get(NOTES)).header('Accept-Patch'), 'application/xml-patch+xml');
    const operations = '<p:add sel="r"><b/></p:add><p:add sel="r/b" type="@i">é</p:add>';
    const next = await done(xcap.patch(NOTES, operations, { 'If-Match': `"${etag}"` }));
    const read = await xcap.get(`${NOTES}/~~/r`);
    assert.deepEqual([read.text, read.etag], ['<r><a>1</a><b i="é"/></r>', next]);
    assert.equal(read.header('Accept-Patch'), null);
  });

  it('reads a patch in any encoding', async () => {
    const patch = patchOf('<p:replace sel="r/a/text()">é</p:replace>');
    await done(xcap.request('PATCH', NOTES, Buffer.from(`\uFEFF${patch}`, 'utf16le')));
    assert.equal((await xcap.get(`${NOTES}/~~/r/a`)).text, '<a>é</a>');
  });

  it('applies nothing, with 409, if one operation fails', async () => {
    const failing = xcap.patch(NOTES, '<p:remove sel="r/a"/><p:remove sel="r/a"/>');
    const { header } = await assertConflict(failing, 'unlocated-node');
    assert.equal(header('Content-Type'), 'application/patch-ops-error+xml');
    await assertConflict(
      xcap.patch(NOTES, '<p:remove sel="r"/>'),
      'invalid-root-element-operation',
    );
    const prefixed = `<p:patch xmlns:p="urn:ietf:rfc:7351" xmlns:a="urn:a" xmlns:b="urn:b" xmlns:c="urn:c" xmlns:d="urn:d">
      <p:add sel="a:r/*[b:e='1'][@c:i='1']" type="@d:i">1</p:add></p:patch>`;
    await assertConflict(xcap.request('PATCH', NOTES, prefixed), 'unlocated-node');
    const twice = '<p:add sel="r" type="@i">1</p:add>'.repeat(2);
    await assertConflict(xcap.patch(NOTES, twice), 'invalid-attribute-value');
    await assertUnchanged();
    assert.equal((await xcap.get(`${NOTES}/~~/r/a`)).status, 200);
  });

  it('answers a malformed patch with 400 and a report', async () => {
    for (const body of [
      '',
      '<p:patch',
      '<diff><remove sel="r/a"/></diff>',
      Buffer.from(patchOf('<!--é-->'), 'latin1'),
      patchOf('<p:move sel="r/a"/>'),
      patchOf('<p:remove sel="none"/><p:remove/>'),
      patchOf('<p:remove sel="r/["/>'),
      patchOf('<p:remove sel="r/x:a"/>'),
      patchOf('<p:add sel="r" pos="around"><b/></p:add>'),
      patchOf('<p:add sel="r"><b/></p:add>'.repeat(4)),
      patchOf('<p:add sel="r/a"><b><b><b/></b></b></p:add>'),
    ]) {
      const { status, header, text } = await xcap.request('PATCH', NOTES, body);
      assert.deepEqual(
        [status, header('Content-Type')],
        [400, 'application/patch-ops-error+xml'],
        text,
      );
    }
    await assertUnchanged();
  });

  it('refuses a wrong type, a stale tag, a node and a missing document', async () => {
    const remove = '<p:remove sel="r/a"/>';
    const { status, header } = await xcap.patch(NOTES, remove, { 'Content-Type': 'text/xml' });
    assert.deepEqual([status, header('Accept-Patch')], [415, 'application/xml-patch+xml']);
    assert.equal((await xcap.patch(NOTES, remove, { 'If-Match': '"stale"' })).status, 412);
    assert.equal((await xcap.patch(`${NOTES}/~~/r`, remove)).status, 405);
    assert.equal((await xcap.patch(`${NOTES}2`, remove)).status, 404);
    await assertUnchanged();
  });

  it("is followed by the usage's validation", async () => {
    await done(xcap.put(LISTS, lists('<list name="a"/>')));
    const add = (xml) =>
      xcap.patch(
        LISTS,
        `<p:add sel="*" xmlns="urn:ietf:params:xml:ns:resource-lists">${xml}</p:add>`,
      );
    await assertConflict(add('<entry uri="sip:b@example.com"/>'), 'schema-validation-error');
    await assertConflict(add('<list name="a"/>'), 'uniqueness-failure');
    await done(add('<list name="b"/>'));
  });
});
