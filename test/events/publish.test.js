import assert from 'node:assert/strict';
import {
  ANN,
  canonical,
  diff,
  full,
  idsIn,
  plain,
  setBasic,
  setNote,
  tagOf,
  tuple,
} from '../support/presence.js';
import { useServers } from '../support/server.js';

describe('PUBLISH', () => {
  const { start } = useServers();
  let server, peer;
  beforeEach(async () => {
    server = await start({ domain: ['example.com'] });
    peer = await server.peer();
  });
  const state = async (uri = ANN) => canonical((await peer.fetch(uri)).body);
  const isOffline = async () => /<tuple id="offline"><status><basic>closed</.test(await state());

  it('creates, refreshes, modifies and removes, with a new tag each time', async () => {
    const initial = await peer.publish(ANN, plain());
    const refresh = await peer.publish(ANN, '', tagOf(initial));
    assert.equal(await state(), canonical(plain()));
    const modify = await peer.publish(ANN, full(tuple('car')), tagOf(refresh));
    assert.equal(await state(), canonical(plain(tuple('car'))));
    const remove = await peer.publish(ANN, 'ignored', { ...tagOf(modify), Expires: 0 });
    const all = [initial, refresh, modify, remove];
    assert.deepEqual(
      all.map((each) => each.header('Expires')),
      ['600', '600', '600', '0'],
    );
    assert.equal(new Set(all.map((each) => each.header('SIP-ETag'))).size, 4);
    for (const old of all) assert.equal((await peer.publish(ANN, '', tagOf(old))).status, 412);
    assert.ok(await isOffline());
  });

  it('patches state that came as either type', async () => {
    for (const body of [plain(), full()]) {
      const initial = await peer.publish(ANN, body);
      const operations = `${setBasic('closed')}<p:remove sel="id('mobile')"/>`;
      const patched = await peer.publish(ANN, diff(operations), tagOf(initial));
      assert.equal(await state(), canonical(plain(tuple('desk', 'closed'))));
      await peer.publish(ANN, '', { ...tagOf(patched), Expires: 0 });
    }
  });

  it('grants no more than it was asked or allows, and stores nothing for no time', async () => {
    const granted = async (Expires) =>
      (await peer.publish('sip:b@example.com', plain(), { Expires })).header('Expires');
    assert.deepEqual(
      [await granted(undefined), await granted(61), await granted('99999999999')],
      ['3600', '61', '3600'],
    );
    assert.equal((await peer.publish(ANN, plain(), { Expires: 0 })).status, 200);
    assert.ok(await isOffline());
  });

  it('expires the whole publication and tells its watchers, unless it was refreshed', async () => {
    const initial = await peer.publish(ANN, plain(), { Expires: 60 });
    const dialog = await peer.subscribe(ANN);
    await dialog.notify();
    await peer.settle();
    await server.clock.tick(59_000);
    const refresh = await peer.publish(ANN, '', { ...tagOf(initial), Expires: 60 });
    await server.clock.tick(59_000);
    await peer.settle();
    assert.deepEqual(dialog.unread(), []);
    await server.clock.tick(1000);
    assert.equal((await peer.publish(ANN, '', tagOf(refresh))).status, 412);
    await server.clock.tick(1000);
    assert.deepEqual(idsIn(await dialog.notify()), ['offline']);
  });

  it('refuses in the order of RFC 3903 §6', async () => {
    const good = tagOf(await peer.publish(ANN, plain()));
    let uri = 'sip:ann@elsewhere.example';
    const fields = {
      Event: 'weather',
      'SIP-If-Match': 'a, b',
      Expires: 59,
      'Content-Type': 'text/plain',
    };
    const steps = [
      [404, () => (uri = ANN)],
      [489, () => (fields.Event = 'presence'), 'Allow-Events', /presence/],
      [400, () => (fields['SIP-If-Match'] = '*')],
      [412, () => Object.assign(fields, good)],
      [423, () => (fields.Expires = 60), 'Min-Expires', /^60$/],
      [415, () => delete fields['Content-Type'], 'Accept', /pidf\+xml, .*pidf-diff\+xml/],
      [400, () => {}],
    ];
    for (const [status, mend, name = 'Warning', value = /./] of steps) {
      const response = await peer.publish(uri, '<broken', fields);
      assert.equal(response.status, status);
      assert.match(response.header(name), value);
      mend();
    }
    assert.equal((await peer.publish(ANN, '', good)).status, 200);
  });

  const asPartial = { 'Content-Type': 'application/pidf-diff+xml' };
  const refused = [
    ['no Event', 489, plain(), { Event: undefined }],
    ['neither body nor tag', 400, ''],
    ['an Expires that is no number', 400, plain(), { Expires: 'soon' }],
    ['two tags', 400, '', { 'SIP-If-Match': ['a', 'b'] }],
    ['a diff without a tag', 400, diff('')],
    ['presence under the partial type', 400, plain(), asPartial],
    ['pidf-full under the plain type', 400, full(), { 'Content-Type': 'application/pidf+xml' }],
    ['a root in no namespace', 400, '<presence entity="x"/>'],
    ['presence without an entity', 400, plain().replace(/ entity=".*?"/, '')],
    ['pidf-full without an entity', 500, full().replace(/ entity=".*?"/, '')],
    ['a DOCTYPE', 400, `<!DOCTYPE presence>${plain()}`],
    ['bytes that are no UTF-8', 400, Buffer.from(full(tuple('a', 'open', 'é')), 'latin1')],
    ['an unknown coding', 415, plain(), { 'Content-Encoding': 'br' }],
  ];
  for (const [what, status, body, fields] of refused) {
    it(`answers ${status} to ${what}`, async () => {
      assert.equal((await peer.publish(ANN, body, fields)).status, status);
      assert.ok(await isOffline());
    });
  }

  const failing = {
    'unlocated-node': diff(setNote('lost') + setBasic('closed', 'none')),
    'invalid-diff-format': diff('<p:add>'),
    'invalid-attribute-value': diff(setNote('lost'), 'sip:other@example.com'),
    'invalid-root-element-operation': diff('<p:replace sel="*"><other/></p:replace>'),
  };
  for (const [code, body] of Object.entries(failing)) {
    it(`reports ${code}, and leaves document, tag and expiry alone`, async () => {
      const initial = await peer.publish(ANN, full(), { Expires: 60 });
      const dialog = await peer.subscribe(ANN);
      await dialog.notify();
      for (let round = 0; round < 2; round++) {
        const response = await peer.publish(ANN, body, { ...tagOf(initial), Expires: 3600 });
        assert.equal(response.status, 400);
        assert.equal(response.header('Content-Type'), 'application/patch-ops-error+xml');
        assert.match(response.body, new RegExp(`<(\\w+:)?${code}[ />]`));
        assert.equal(response.header('SIP-ETag'), undefined);
      }
      assert.equal(await state(), canonical(plain()));
      assert.deepEqual(dialog.unread(), []);
      await server.clock.tick(61_000);
      assert.deepEqual(idsIn(await dialog.notify()), ['offline']);
    });
  }

  it('lets one of two changes with the same tag win', async () => {
    const initial = await peer.publish(ANN, full());
    const both = ['first', 'second'].map((note) =>
      peer.publish(ANN, diff(setNote(note)), tagOf(initial)),
    );
    assert.deepEqual(
      (await Promise.all(both)).map(({ status }) => status),
      [200, 412],
    );
    assert.match(await state(), />first</);
  });

  it('knows a tag only for its own resource', async () => {
    const initial = await peer.publish(ANN, full());
    assert.equal((await peer.publish('sip:Ann@example.com', '', tagOf(initial))).status, 412);
    assert.equal(
      (await peer.publish('pres:%61nn@EXAMPLE.com:5;x', '', tagOf(initial))).status,
      200,
    );
  });

  it('serves a telephone number, under an entity of its own', async () => {
    await peer.publish('tel:+1-555-0100', plain());
    assert.equal(await state('tel:+15550100'), canonical(plain(undefined, 'tel:+15550100')));
  });

  const utf16 = (text) => Buffer.from(text, 'utf16le');
  const encodings = {
    'UTF-8 with a mark': [(text) => `\ufeff${text}`],
    'UTF-16LE': [(text) => utf16(`\ufeff${text}`)],
    'UTF-16BE': [(text) => utf16(`\ufeff${text}`).swap16(), ';charset="UTF-16"'],
    'Latin-1': [(text) => Buffer.from(text, 'latin1'), '; charset=iso-8859-1'],
  };
  for (const [name, [encode, parameter = '']] of Object.entries(encodings)) {
    it(`reads ${name}`, async () => {
      const fields = { 'Content-Type': `application/pidf-diff+xml${parameter}` };
      const initial = await peer.publish(ANN, encode(full(tuple('desk', 'öpen'))), fields);
      await peer.publish(ANN, encode(diff(setNote('déjà'))), { ...fields, ...tagOf(initial) });
      assert.equal(await state(), canonical(plain(tuple('desk', 'öpen', 'déjà'))));
    });
  }
});

describe('several devices', () => {
  const { start } = useServers();
  const person = (activity) =>
    `<d:person xmlns:d="urn:ietf:params:xml:ns:pidf:data-model" id="me"><activities xmlns="urn:ietf:params:xml:ns:pidf:rpid"><${activity}/></activities></d:person>`;

  async function composite(...contents) {
    const peer = await (await start()).peer();
    for (const content of contents)
      assert.equal((await peer.publish(ANN, plain(content))).status, 200);
    return Object.assign(await peer.fetch(ANN), { again: () => peer.fetch(ANN) });
  }

  it('puts open publications first, then the newer, in the order of PIDF', async () => {
    const notify = await composite(
      `${person('busy')}<note id="n">hello</note>${tuple('1st')}`,
      tuple('b', 'closed'),
      tuple('c'),
      tuple('d', 'unknown'),
    );
    assert.deepEqual(idsIn(notify), ['c', '1st', 'd', 'b', 'n', 'me']);
  });

  it('lets the newer publication speak for the same tuple or person', async () => {
    const notify = await composite(
      tuple('a') + person('busy'),
      tuple('a', 'closed') + person('away'),
    );
    assert.deepEqual(idsIn(notify), ['a', 'me']);
    assert.match(notify.body, /closed.*<dm:person id="me"><rpid:activities><rpid:away\/>/);
  });

  it('keeps tuples with the same id and other contacts, under stable ids', async () => {
    const notify = await composite(
      tuple('a', 'open', 'x', 'tel:1'),
      tuple('a', 'open', 'y', 'tel:2'),
    );
    assert.match(notify.body, /id="a-[\w-]+".*tel:2.*id="a".*tel:1/);
    assert.equal((await notify.again()).body, notify.body);
  });

  it('keeps the meaning of extensions whose prefixes clash', async () => {
    const { body } = await composite(
      '<dm:x xmlns:dm="urn:a" xmlns:f="urn:ietf:params:xml:ns:pidf" f:mustUnderstand="1"/>',
      '<e:y xmlns:e="urn:b"><bare xmlns=""><note xmlns="urn:ietf:params:xml:ns:pidf"/></bare></e:y><e:z xmlns:e="urn:c"/>',
    );
    assert.match(body, /xmlns:e="urn:b" xmlns:ns1="urn:c" xmlns:ns2="urn:a"/);
    assert.match(
      body,
      /<e:y><bare xmlns=""><note xmlns="urn:ietf:params:xml:ns:pidf"\/><\/bare><\/e:y><ns1:z\/><ns2:x pidf:mustUnderstand="1"\/>/,
    );
  });
});
