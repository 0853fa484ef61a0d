import assert from 'node:assert/strict';
import fc from 'fast-check';
import { buildPresence, parsePresence, presenceDom } from '../../dist/pidf/index.js';
import { presenceData } from './arbitraries.js';
import { ALICE, flip, full, plain } from './documents.js';

const UNTIDY = `<x:presence xmlns:x="urn:ietf:params:xml:ns:pidf" xmlns:e="urn:example:extension"
    xmlns:d="urn:ietf:params:xml:ns:pidf:data-model" xmlns:r="urn:ietf:params:xml:ns:pidf:rpid"
    entity="pres:alice@example.com">
  <d:person id="1p">
    <r:activities><r:note>Until two</r:note><r:meal/><r:other> lunch </r:other><e:nap/></r:activities>
  </d:person>
  <x:tuple id="a"><x:status><x:basic>unknown</x:basic></x:status><e:battery>80</e:battery></x:tuple>
  <x:tuple id="b">
    <x:status><x:basic> Closed </x:basic></x:status>
    <x:contact priority="high"> tel:+15550100 </x:contact>
  </x:tuple>
  <e:tuple id="foreign"/>
</x:presence>`;

describe('parsePresence', () => {
  it('reads by namespace, and forgives what real clients send', () => {
    assert.deepEqual(parsePresence(UNTIDY), {
      entity: 'pres:alice@example.com',
      status: 'closed',
      tuples: [
        { id: 'a', notes: [] },
        { id: 'b', basic: 'closed', contact: 'tel:+15550100', notes: [] },
      ],
      notes: [],
      persons: [{ id: '1p', activities: ['meal', 'lunch', 'nap'], notes: [{ text: 'Until two' }] }],
      devices: [],
    });
  });

  it('is open if any tuple is, and unknown if none says', () => {
    const status = (...tuples) => parsePresence(buildPresence({ entity: ALICE, tuples })).status;
    assert.equal(status({ basic: 'closed' }, { basic: 'open' }), 'open');
    assert.deepEqual([status({}), status()], ['unknown', 'unknown']);
  });

  it('takes pidf-full and bytes too, but no other root', () => {
    const bytes = Buffer.from(`\uFEFF${full(1, 'open', 'é')}`, 'utf16le');
    assert.deepEqual(parsePresence(bytes), parsePresence(plain('open', 'é')));
    assert.throws(
      () => parsePresence(flip(1, 'open')),
      /root must be <presence>.* not <pidf-diff>/,
    );
  });
});

describe('presenceDom', () => {
  it('reaches extensions, and keeps text as it is', () => {
    const found = presenceDom(UNTIDY).getElementsByTagNameNS('urn:example:extension', 'battery');
    assert.equal(found.item(0).textContent, '80');
    const note = 'a\u2028b\u0085\uFFFD';
    assert.equal(presenceDom(full(1, 'open', note)).documentElement.lastChild.textContent, note);
  });
});

describe('buildPresence', () => {
  it('writes the order and the prefixes that phones expect', () => {
    const xml = buildPresence({
      entity: ALICE,
      persons: [{ activities: ['busy', 'knitting'] }],
      notes: ['Hello'],
      tuples: [{ notes: [{ text: 'Hej', lang: 'sv' }], contact: ALICE, basic: 'open' }],
    });
    const expected = `<presence xmlns="urn:ietf:params:xml:ns:pidf"
 xmlns:dm="urn:ietf:params:xml:ns:pidf:data-model" xmlns:rpid="urn:ietf:params:xml:ns:pidf:rpid"
 entity="${ALICE}">
<tuple id="t1"><status><basic>open</basic></status><contact>${ALICE}</contact>
<note xml:lang="sv">Hej</note></tuple><note>Hello</note>
<dm:person id="p1"><rpid:activities><rpid:busy/><rpid:other>knitting</rpid:other></rpid:activities>
</dm:person></presence>`;
    assert.equal(xml, `<?xml version="1.0" encoding="UTF-8"?>\n${expected.replaceAll('\n', '')}`);
  });

  it('writes what parsePresence reads back, whatever the text', () => {
    const property = fc.property(presenceData, (data) => {
      const { status: _, ...read } = parsePresence(buildPresence(data));
      assert.deepEqual(read, data);
    });
    fc.assert(property, { seed: 3863, numRuns: 200 });
  });

  for (const { field, data } of [
    { field: 'entity', data: { entity: '' } },
    { field: 'basic', data: { tuples: [{ basic: 'away' }] } },
    { field: 'id', data: { tuples: [{ id: '1 a' }] } },
    { field: 'id', data: { tuples: [{}], persons: [{ id: 't1' }] } },
    { field: 'priority', data: { tuples: [{ contact: ALICE, priority: 2 }] } },
    { field: 'timestamp', data: { persons: [{ timestamp: 'noon' }] } },
    { field: 'deviceId', data: { devices: [{}] } },
    { field: 'note', data: { notes: ['\x1b[2J'] } },
    { field: 'note', data: { notes: ['\ud800'] } },
  ]) {
    it(`refuses ${JSON.stringify(data)}`, () => {
      const message = new RegExp(`^${field} must be [ -~]+$`);
      assert.throws(() => buildPresence({ entity: ALICE, ...data }), {
        name: 'TypeError',
        message,
      });
    });
  }
});
