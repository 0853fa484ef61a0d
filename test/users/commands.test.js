import assert from 'node:assert/strict';
import { Sqlite } from '../../dist/store/sqlite/binding.js';
import { recordedReleases } from '../compatibility/releases.js';
import { addUsers } from '../support/users.js';
import { ANN, at, BOB, CAT, useOffices, user } from './office.js';

const DESK = at('201');

describe('presenced user, with logins and names', () => {
  const { office, newPath } = useOffices();

  it('changes the name without a password, and the password without the rest', async () => {
    const { db, statusOf } = await office();
    const add = (flags, password) =>
      user(db, ['add', DESK, ...flags, ...(password ? ['--password-stdin'] : [])], password);
    assert.deepEqual((await add(['--login', 'zoe', '--name', 'Zoe'], 'one')).out, [
      `Added ${DESK}`,
    ]);
    assert.deepEqual((await add(['--name', 'Zoë Lee'])).out, [`Changed ${DESK}`]);
    assert.equal(await statusOf(DESK, 'zoe', 'one'), 200);
    assert.equal((await add(['--login', 'other', '--name', 'Other'])).status, 2);
    assert.deepEqual((await add(['--login', 'ann'], 'two')).err, [
      `the login is already a name of ${ANN}`,
    ]);
    await add([], 'two');
    assert.equal(await statusOf(DESK, 'zoe', 'two'), 200);
    assert.deepEqual((await user(db, ['list'])).out, [DESK, ANN, BOB, CAT]);
    const { out } = await user(db, ['list', '--long']);
    assert.deepEqual(out.slice(0, 2), [`${DESK}\tzoe\tZoë Lee`, `${ANN}\tann\t`]);
  });

  it('applies aliases, and warns of a domain that is not served', async () => {
    const db = newPath();
    await addUsers(db, { 'sip:old@pbx.example': 'pw' });
    const env = {
      PRESENCED_DOMAIN: 'example.com',
      PRESENCED_DOMAIN_ALIAS: 'pbx.example=example.com',
    };
    const add = (uri) => user(db, ['add', uri, '--password-stdin'], 'pw', env);
    assert.deepEqual(await add('201@pbx.example'), { status: 0, out: [`Added ${DESK}`], err: [] });
    const typo = await add('202@exmaple.com');
    assert.equal(typo.status, 0);
    assert.match(typo.err.join(), /do not serve the domain exmaple\.com/);
    for (const uri of ['201@pbx.example', 'old@pbx.example'])
      await user(db, ['remove', uri], '', env);
    assert.deepEqual((await user(db, ['list'])).out, ['sip:202@exmaple.com']);
  });

  it("lists and changes the users of an earlier release's database", async () => {
    const db = newPath();
    new Sqlite(db).exec(recordedReleases()[0].read('sqlite.sql')).close();
    const list = async () => (await user(db, ['list', '--long'])).out;
    const others = [`${BOB}\tbob\t`, `${CAT}\tcat\t`];
    assert.deepEqual(await list(), [`${ANN}\tann\t`, ...others]);
    await user(db, ['add', ANN, '--name', 'Ann']);
    assert.deepEqual(await list(), [`${ANN}\tann\tAnn`, ...others]);
  });
});
