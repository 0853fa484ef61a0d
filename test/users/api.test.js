import assert from 'node:assert/strict';
import { Sqlite } from '../../dist/store/sqlite/binding.js';
import { caller } from '../http/support.js';
import { lists } from '../xcap/support.js';
import { ANN, at, BOB, CAT, PASSWORD, useOffices } from './office.js';

const DESK = at('201');

describe('users over the API', () => {
  const { office } = useOffices();

  it('needs the admin token', async () => {
    const { call } = caller((await office()).running.url('http'));
    for (const [method, path] of [
      ['GET', '/users'],
      ['PUT', `/users/${ANN}`],
      ['DELETE', `/users/${ANN}`],
      ['GET', '/registrations'],
    ]) {
      assert.equal((await call(method, `/api${path}`)).status, 401, path);
    }
  });

  it('adds a user who logs in by the login and is the address, over SIP and XCAP', async () => {
    const { api, running, statusOf, xcap } = await office();
    const added = await api('PUT', '/users/201@example.com', {
      password: 'pw',
      login: 'zoë',
      name: 'Zoë <Lee>',
    });
    assert.deepEqual(added.json, { uri: DESK, login: 'zoë', name: 'Zoë <Lee>' });
    await running.restart();
    assert.deepEqual((await api('GET', `/users/${DESK}`)).json, added.json);
    for (const login of ['zoë', 'zoë@example.com', 'sip:zoë@example.com'])
      assert.equal(await statusOf(DESK, login, 'pw'), 200, login);
    assert.equal(await statusOf(DESK, '201', 'pw'), 401);

    await api('PUT', `/users/${DESK}`, { password: 'pw', login: 'zoe' });
    assert.equal(await statusOf(at('zoe'), 'zoe', 'pw'), 403);
    const put = (owner) => xcap('zoe', 'pw').put(`resource-lists/users/${owner}/index`, lists());
    assert.deepEqual([(await put(DESK)).status, (await put(at('zoe'))).status], [201, 403]);
  });

  it('takes a mail address for a login', async () => {
    const { api, statusOf } = await office();
    await api('PUT', `/users/${DESK}`, { password: 'pw', login: 'zoe@mail.example' });
    assert.equal(await statusOf(DESK, 'zoe@mail.example', 'pw'), 200);
  });

  it('counts wrong passwords for all spellings of a login together', async () => {
    const { api, statusOf } = await office({ maxAuthFailures: 3 });
    await api('PUT', `/users/${DESK}`, { password: 'pw', login: 'zoe' });
    for (const login of ['zoe', 'zoe@example.com', 'sip:zoe@example.com'])
      assert.equal(await statusOf(DESK, login, 'guess'), 401);
    assert.equal(await statusOf(DESK, 'zoe', 'pw'), 503);
    assert.equal(await statusOf(ANN, 'ann'), 200);
  });

  it('changes only what the body names, with effect at once', async () => {
    const { api, statusOf } = await office();
    const put = async (body) => (await api('PUT', `/users/${DESK}`, body)).json;
    await put({ password: 'one', login: 'zoe', name: 'Zoe' });
    const renamed = { uri: DESK, login: 'zoe', name: 'Zoe Lee' };
    assert.deepEqual(await put({ login: 'zoe', name: 'Zoe Lee' }), renamed);
    assert.equal(await statusOf(DESK, 'zoe', 'one'), 200);
    assert.deepEqual(await put({ password: 'two' }), renamed);
    assert.equal(await statusOf(DESK, 'zoe', 'one'), 401);
    assert.equal(await statusOf(DESK, 'zoe', 'two'), 200);
    assert.deepEqual(await put({ password: 'two', login: null, name: '' }), {
      uri: DESK,
      login: '201',
    });
    assert.equal(await statusOf(DESK, 'zoe', 'two'), 401);
    assert.equal(await statusOf(DESK, '201', 'two'), 200);
  });

  it('says what is wrong, and changes nothing', async () => {
    const { api, items } = await office();
    const password = PASSWORD;
    await api('PUT', `/users/${DESK}`, { password, login: 'zoe' });
    const before = await items('/users');
    for (const [status, pattern, uri, body] of [
      [400, /new user needs a password/, at('new'), { name: 'New' }],
      [400, /change of login needs the password/, DESK, { login: 'other' }],
      [400, /password: must not be empty/, DESK, { password: '' }],
      [400, /no colon/, DESK, { password, login: 'a:b' }],
      [400, /no colon/, DESK, { password, login: 'a\0b' }],
      [400, /128 characters/, DESK, { password, login: 'a'.repeat(129) }],
      [400, /no control character/, DESK, { name: 'a\r\nb' }],
      [400, /Unrecognized key/, DESK, { secret: password }],
      [400, /such as sip:ann/, 'tel:+15550100', { password }],
      [400, /such as sip:ann/, 'sip:example.com', { password }],
      [409, /login is already a name of sip:ann@/, DESK, { password, login: 'ann' }],
      [409, /login is already a name of sip:ann@/, DESK, { password, login: 'ann@example.com' }],
      [409, /login is already a name of sip:201@/, BOB, { password, login: 'zoe' }],
      [409, /login is already a name of sip:201@/, BOB, { password, login: '201' }],
      [409, /address is already a name of sip:201@/, at('zoe'), { password }],
      [409, /address is already a name of sip:201@/, at('zoe'), { password, login: 'free' }],
    ]) {
      const response = await api('PUT', `/users/${uri}`, body);
      assert.equal(response.status, status, response.text);
      assert.match(response.text, pattern);
      assert.ok(!response.text.includes(password));
    }
    assert.deepEqual(await items('/users'), before);
    for (const method of ['GET', 'DELETE'])
      assert.equal((await api(method, `/users/${at('new')}`)).status, 404);
    assert.equal((await api('DELETE', `/users/${DESK}?purge=maybe`)).status, 400);
    const elsewhere = await api('PUT', '/users/201@example.org', { password, login: 'zoe' });
    assert.equal(elsewhere.status, 200);
  });

  it('lists by page and by search, and applies aliases', async () => {
    const { api, items } = await office({ domainAlias: ['pbx.example=example.com'] });
    await api('PUT', '/users/201@pbx.example', { password: 'pw', login: 'zoe', name: 'Émile 5%' });
    const first = (await api('GET', '/users?limit=3')).json;
    assert.deepEqual(
      first.items.map(({ uri }) => uri),
      [DESK, ANN, BOB],
    );
    assert.deepEqual((await api('GET', `/users?after=${first.next}`)).json, {
      items: [{ uri: CAT, login: 'cat' }],
    });
    for (const search of ['201', 'ZOE', 'Émile', '%']) {
      const found = await items(`/users?search=${encodeURIComponent(search)}`);
      assert.deepEqual(
        found.map(({ uri }) => uri),
        [DESK],
        search,
      );
    }
  });
});

describe('registrations over the API', () => {
  const { office } = useOffices();

  it('tells who, from where, which phone and until when, by page', async () => {
    const { api, items, phone, clock } = await office();
    const [ann, bob] = [await phone('ann', PASSWORD, 'tcp'), await phone('bob')];
    await ann.register(ANN, { 'User-Agent': 'Téléphone 2.0', Expires: 120 });
    const contacts = ['a', 'b'].map((name) => `sip:${name.repeat(1005)}@192.0.2.1`);
    await bob.register(BOB, { Contact: contacts.map((each) => `<${each}>`), Expires: 600 });
    const ofAnn = {
      uri: ANN,
      contact: `sip:phone@${ann.address}`,
      peer: `tcp://${ann.address}`,
      agent: 'Téléphone 2.0',
      expiresAt: '2030-01-01T00:02:00.000Z',
    };
    const ofBob = contacts.map((contact) => ({
      uri: BOB,
      contact,
      peer: `udp://${bob.address}`,
      expiresAt: '2030-01-01T00:10:00.000Z',
    }));
    const first = (await api('GET', '/registrations?limit=2')).json;
    assert.deepEqual(first.items, [ofAnn, ofBob[0]]);
    const after = encodeURIComponent(first.next);
    assert.deepEqual((await api('GET', `/registrations?after=${after}`)).json, {
      items: [ofBob[1]],
    });
    assert.deepEqual(await items('/registrations?uri=ann@example.com'), [ofAnn]);
    clock.jump(120_000);
    assert.deepEqual(await items('/registrations'), ofBob);
  });

  it('lists a binding that an older version stored without its origin', async () => {
    const { db, items, phone } = await office();
    await (await phone('ann')).register(ANN);
    new Sqlite(db).exec('UPDATE bindings SET origin = NULL').close();
    assert.deepEqual((await items('/registrations')).map(Object.keys), [
      ['uri', 'contact', 'expiresAt'],
    ]);
  });
});
