import assert from 'node:assert/strict';
import { gzipSync } from 'node:zlib';
import { ANN, diff, full, plain, setBasic, setNote, tagOf, tuple } from '../support/presence.js';
import { useAdvice } from './scene.js';

const DM = 'xmlns:dm="urn:ietf:params:xml:ns:pidf:data-model"';
const STATUS = '<status><basic>open</basic></status>';
const within = (children) => plain(`<tuple id="t">${children}</tuple>`);

/** The code, the document, and what the advice must say. */
const FAULTS = [
  ['pidf-order', plain(`<note>a</note>${tuple('t')}`), '<tuple> comes after <note> in <presence>'],
  ['pidf-order', plain(`<dm:person ${DM} id="p"/>${tuple('t')}`), 'after <dm:person>'],
  ['pidf-order', within(`${STATUS}<note>a</note><contact>${ANN}</contact>`), '<contact> comes'],
  ['pidf-element', plain('<person id="p"/>'), 'no <person> in <presence>'],
  ['pidf-element', within(`${STATUS}<mood xmlns=""/>`), 'no <mood> in <tuple>'],
  ['pidf-element', within(''), '<tuple> has no <status>'],
  ['pidf-element', within(STATUS + STATUS), 'more than one <status>'],
  ['pidf-id', plain(tuple('4711')), '"4711" is not an XML ID'],
  ['pidf-id', plain(tuple('a') + tuple('a')), '"a" is used twice'],
  ['pidf-id', plain(`<tuple>${STATUS}</tuple>`), 'has no id'],
  ['pidf-basic', plain(tuple('t', 'busy')), 'holds "busy"'],
  ['pidf-timestamp', within(`${STATUS}<timestamp>2030-01-01T12:00:00</timestamp>`), 'time zone'],
  ['pidf-entity', plain(tuple('t'), 'sip:bob@example.com'), `published for ${ANN}`],
  ['pidf-entity', plain(tuple('t'), 'ann@example.com'), 'is "ann@example.com"'],
  ['pidf-data-model', plain(`${tuple('a')}<dm:person ${DM} id="a"/>`), '"a" is used twice'],
  [
    'pidf-data-model',
    plain(`<dm:person ${DM} id="p"><dm:note/><mood xmlns="urn:x"/></dm:person>`),
    '<mood> comes after <dm:note>',
  ],
];

describe('advice on documents', () => {
  const { scene } = useAdvice();

  it('names each fault of the schema', async () => {
    const { phone, call, only } = await scene();
    for (const [code, document, words] of FAULTS) {
      const response = await phone.publish(ANN, document);
      const { message } = await only(code);
      assert.ok(message.includes(words), message);
      await phone.publish(ANN, '', { ...tagOf(response), Expires: 0 });
      await call('DELETE', '/api/trace');
    }
  });

  it('takes any spelling of the presentity for its entity', async () => {
    const { peer, codes } = await scene({
      domain: ['example.com'],
      domainAlias: ['pbx.example.com=example.com'],
    });
    const spellings = ['pres:ann@Example.com:5060', 'sip:%61nn@pbx.example.com', 'tel:+15550100'];
    for (const entity of spellings) {
      const response = await (await peer()).publish(ANN, plain(tuple('t'), entity));
      assert.equal(response.status, 200);
    }
    assert.deepEqual(await codes(), []);
  });

  it('blames the diff that breaks the order, and not the next', async () => {
    const { phone, only } = await scene();
    let response = await phone.publish(ANN, full(`${tuple('desk')}${tuple('car')}<note>a</note>`));
    for (const operation of [`<p:add sel="*">${tuple('late')}</p:add>`, setBasic('closed')])
      response = await phone.publish(ANN, diff(operation), tagOf(response));
    const { messageId, message } = await only('pidf-order');
    assert.equal(messageId, 3);
    assert.match(message, /^After this diff: <tuple> comes after <note>/);
  });

  it('marks a diff that is larger than the document, compressed or not', async () => {
    const { phone, advice } = await scene();
    let response = await phone.publish(ANN, full(tuple('desk')));
    const wordy = (last) => diff(['a', 'b', 'c', last].map((note) => setNote(note)).join(''));
    response = await phone.publish(ANN, diff(setBasic('closed')), tagOf(response));
    response = await phone.publish(ANN, wordy('d'), tagOf(response));
    const fields = { 'Content-Type': 'application/pidf-diff+xml', 'Content-Encoding': 'gzip' };
    await phone.publish(ANN, gzipSync(wordy('e')), { ...fields, ...tagOf(response) });
    const items = await advice();
    assert.deepEqual(
      items.map(({ code, messageId }) => `${code} ${messageId}`),
      ['diff-too-large 5', 'diff-too-large 7'],
    );
    const whole = `<?xml version="1.0" encoding="UTF-8"?>\n${full(tuple('desk', 'closed', 'd'))}`;
    assert.match(
      items[0].message,
      new RegExp(`has ${wordy('d').length} bytes.* ${whole.length}\\.`),
    );
  });

  it('does not take a long pidf-full for a diff', async () => {
    const { phone, codes } = await scene();
    const first = await phone.publish(ANN, full());
    const padded = `<!-- <p:pidf-diff> ${'.'.repeat(500)} -->${full(tuple('desk'))}`;
    assert.equal((await phone.publish(ANN, padded, tagOf(first))).status, 200);
    assert.deepEqual(await codes(), []);
  });

  it('marks a body that changes nothing, and a body in a removal', async () => {
    const { phone, codes } = await scene();
    let response = await phone.publish(ANN, plain());
    response = await phone.publish(ANN, '', tagOf(response));
    assert.deepEqual(await codes(), []);
    for (const body of [plain(), diff(setBasic('open'))])
      response = await phone.publish(ANN, body, tagOf(response));
    await phone.publish(ANN, plain(), { ...tagOf(response), Expires: 0 });
    assert.deepEqual(await codes(), [
      'publication-unchanged',
      'publication-unchanged',
      'removal-with-body',
    ]);
  });

  it('marks a removal that has a body in the place of an entity tag', async () => {
    const { phone, only } = await scene();
    await phone.publish(ANN, plain());
    await phone.publish(ANN, plain(), { Expires: 0 });
    assert.match((await only('removal-with-body')).message, /removed nothing/);
  });

  it('says nothing of a request that was refused', async () => {
    const { phone, codes } = await scene();
    const first = await phone.publish(ANN, plain());
    const fields = { ...tagOf(first), 'Max-Forwards': undefined };
    assert.equal((await phone.publish(ANN, diff(setBasic('x', 'none')), fields)).status, 400);
    assert.deepEqual(await codes(), []);
  });

  it("hides a password in a peer's text, and cuts the text short", async () => {
    const { phone, only } = await scene();
    const entity = `sip:bob:${'secret'.repeat(30)}@${'x'.repeat(200)}.example.com`;
    await phone.publish(ANN, plain(tuple('t'), entity));
    const { message } = await only('pidf-entity');
    assert.match(message, /"sip:bob:\[hidden\]@x{63}…"/);
  });
});
