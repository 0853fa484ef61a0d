import assert from 'node:assert/strict';
import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ANN, at, BOB, CAT, PASSWORD, useOffices, user } from './office.js';

describe('presenced user import', () => {
  const { office, newPath, folder } = useOffices();
  const load = (db, text, env) => user(db, ['import', '-'], text, env);
  const SOLE = { PRESENCED_DOMAIN: 'example.com' };

  it('reads each encoding, and a running server lets the users in', async () => {
    const { db, api, statusOf } = await office();
    const text = (n) => `Extension;Secret;Name\r\n0${n};pä€;Zoë\r\n`;
    const file = join(folder(), 'users.csv');
    for (const [n, bytes] of [
      Buffer.from(`\uFEFF${text(0)}`),
      Buffer.from(`\uFEFF${text(1)}`, 'utf16le'),
      Buffer.from(`\uFEFF${text(2)}`, 'utf16le').swap16(),
      Buffer.from(text(3).replace('€', '\x80'), 'latin1'),
    ].entries()) {
      writeFileSync(file, bytes);
      const { out } = await user(db, ['import', file, '--domain', 'Example.com']);
      assert.deepEqual(out, ['Imported 1 user: 1 added, 0 changed, 0 unchanged']);
      assert.equal(await statusOf(at(`0${n}`), `0${n}`, 'pä€'), 200);
      assert.equal((await api('GET', `/users/${at(`0${n}`)}`)).json.name, 'Zoë');
    }
  });

  it('changes the users that exist, keeps what has no column, and can swap logins', async () => {
    const { db, items, statusOf } = await office();
    await load(db, 'uri,password,login,name\nann,pw,one,Ann\nbob,pw,two,Bob\ncat,,,Cat', SOLE);
    const { out } = await load(
      db,
      `uri,password,login\nann,pw,two\nbob,pw,one\ncat,${PASSWORD},`,
      SOLE,
    );
    assert.deepEqual(out, ['Imported 3 users: 0 added, 2 changed, 1 unchanged']);
    assert.deepEqual(await items('/users'), [
      { uri: ANN, login: 'two', name: 'Ann' },
      { uri: BOB, login: 'one', name: 'Bob' },
      { uri: CAT, login: 'cat', name: 'Cat' },
    ]);
    assert.deepEqual([await statusOf(ANN, 'two', 'pw'), await statusOf(CAT, 'cat')], [200, 200]);
  });

  it('imports nothing if a row has a fault, and names every such line at once', async () => {
    const { db, items } = await office();
    const before = await items('/users');
    const text = 'uri,password,login\n1,pw,zoe\n2,,\n3,pw,ann\n4,pw,zoe\n1,pw,\nzoe,pw,\nbob,new,';
    assert.deepEqual(await load(db, text, SOLE), {
      status: 1,
      out: [],
      err: [
        'line 3: a new user needs a password',
        `line 4: the login is already a name of ${ANN}`,
        'line 5: the login is already a name of the user on line 2',
        'line 6: the same user as on line 2',
        'line 7: the address is already a name of the user on line 2',
        '5 faults, so nothing was imported. Correct or delete each such row',
      ],
    });
    assert.deepEqual(await items('/users'), before);
  });

  it('applies aliases, and warns once of a domain that is not served', async () => {
    const db = newPath();
    const env = { ...SOLE, PRESENCED_DOMAIN_ALIAS: 'pbx.example=example.com' };
    const { err } = await load(
      db,
      'uri,password\n1@pbx.example,x\n2@b.example,x\n3@b.example,x',
      env,
    );
    assert.equal(err.filter((line) => /do not serve the domain b\.example/.test(line)).length, 1);
    assert.deepEqual((await user(db, ['list'])).out, [
      at('1'),
      'sip:2@b.example',
      'sip:3@b.example',
    ]);
  });

  it('says what is wrong with a file, and creates no database for it', async () => {
    const db = newPath();
    for (const [input, pattern] of [
      ['uri,password\n201,pw', /line 2: the extension has no domain: give --domain/],
      [`uri,password\n${ANN},`, /line 2: a new user needs a password/],
      ['uri,password\n', /no row below its header/],
      ['PK\x03\x04\x14\0', /save it as CSV/],
      [Buffer.alloc(16 * 1024 * 1024 + 1), /limit of 16777216 bytes/],
    ]) {
      const { status, err } = await load(db, input);
      assert.equal(status, 1);
      assert.match(err.join(), pattern);
    }
    assert.ok(!existsSync(db));
  });

  it('takes 10,000 users, with progress', async () => {
    const { db, statusOf } = await office();
    const rows = Array.from({ length: 10_000 }, (_, n) => `${n},pw${n},u${n}`);
    const { out, err } = await load(db, ['uri,password,login', ...rows].join('\n'), SOLE);
    assert.deepEqual(out, ['Imported 10000 users: 10000 added, 0 changed, 0 unchanged']);
    assert.deepEqual(err.slice(-3), [
      'Checking users: 9000 of 10000',
      'Checking users: 10000 of 10000',
      'Storing 10000 users',
    ]);
    assert.equal((await user(db, ['list'])).out.length, 10_003);
    for (const n of [0, 5000, 9999]) assert.equal(await statusOf(at(n), `u${n}`, `pw${n}`), 200);
  });
});
