// The flows of RFC 5874 appendix A, from HTTP requests to the NOTIFYs that they cause.
import assert from 'node:assert/strict';
import { subscribeTo } from '../packages/xcap-diff-scene.js';
import { useServers } from '../support/server.js';
import { done, xcapAt } from '../xcap/support.js';

const JOE = 'sip:joe@example.com';
const INDEX = `tests/users/${JOE}/index`;
const note = (text) => `<doc id="bar">\n  <note>${text}</note>\n</doc>`;

describe('the flows of RFC 5874 appendix A', () => {
  const { start } = useServers();
  let xcap;
  let clock;
  let watch;
  let first;
  beforeEach(async () => {
    const running = await start({ xcapUsage: ['tests:application/xml'] });
    const peer = await running.peer();
    [xcap, clock] = [xcapAt(running.url('http')), running.clock];
    watch = (uris, mode) => subscribeTo(peer, uris, { user: JOE, mode });
    first = await done(xcap.put(INDEX, note('Joe')));
    await done(xcap.put('tests/users/sip:john@example.com/index', note('John')));
  });

  it('A.1: documents that exist, are created, changed and removed', async () => {
    const dialog = await watch(['tests/users/']);
    // Joe may not read John's.
    assert.deepEqual(dialog.first, [{ document: INDEX, etag: first }]);
    const document = `tests/users/${JOE}/another_document`;
    const after = async (request) => {
      await clock.tick(5000);
      return [await done(request()), await dialog.items()];
    };
    const [created, creation] = await after(() => xcap.put(document, note('new')));
    assert.deepEqual(creation, [{ document, etag: created }]);
    const [changed, change] = await after(() => xcap.put(document, note('modified')));
    assert.deepEqual(change, [{ document, previous: created, etag: changed }]);
    const [, removal] = await after(() => xcap.delete(document));
    assert.deepEqual(removal, [{ document, previous: changed }]);
  });

  it('A.2: three new elements as one patch, and as a full history', async () => {
    const [merged, each] = [
      await watch([INDEX], 'aggregate'),
      await watch([INDEX], 'xcap-patching'),
    ];
    const elements = { foo: '<foo>1</foo>', bar: '<bar>2\n</bar>', foobar: '<foobar>3</foobar>' };
    const etags = [first];
    for (const [name, xml] of Object.entries(elements)) {
      etags.push(await done(xcap.put(`${INDEX}/~~/doc/${name}`, xml)));
    }
    await clock.tick(5000);
    const step = (xml, from, to) => ({
      document: INDEX,
      previous: etags[from],
      etag: etags[to],
      content: `<d:add sel="*">${xml}</d:add>`,
    });
    const all = Object.values(elements);
    assert.deepEqual(await merged.items(), [step(all.join(''), 0, 3)]);
    assert.deepEqual(
      await each.items(),
      all.map((xml, index) => step(xml, index, index + 1)),
    );
  });

  it('A.3: the content of components, and an attribute that goes', async () => {
    const [attribute, element] = [`${INDEX}/~~/doc/@id`, `${INDEX}/~~/*/foo`];
    await done(xcap.put(`${INDEX}/~~/doc/foo`, '<foo>new</foo>'));
    const dialog = await watch([attribute, element]);
    assert.deepEqual(dialog.first, [
      { attribute, content: 'bar' },
      { element, content: '<foo>new</foo>' },
    ]);
    await done(xcap.delete(attribute));
    await clock.tick(5000);
    assert.deepEqual(await dialog.items(), [{ attribute, exists: '0' }]);
  });
});
