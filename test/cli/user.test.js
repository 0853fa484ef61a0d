import assert from 'node:assert/strict';
import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { ANN, ask, BOB } from '../auth/scene.js';
import { useServers } from '../support/server.js';
import { logIn } from '../support/users.js';
import { useCommands } from './running.js';

describe('presenced user', () => {
  const { start } = useServers();
  const commands = useCommands();

  async function user(args, input = '', env = {}) {
    const { child, stdout, stderr, exited } = commands.start(['user', ...args], { env });
    child.stdin.on('error', () => {}).end(input);
    return { status: await exited, lines: stdout.items, remarks: stderr.items.join('\n') };
  }

  const add = (uri, password, ...flags) =>
    user(['add', uri, '--password-stdin', ...flags], password);

  it('adds, changes, lists and removes users, and stores no password', async () => {
    assert.deepEqual((await add('bob@EXAMPLE.com', 'hunter2\n')).lines, [`Added ${BOB}`]);
    await add(`${ANN}:5060;transport=tcp`, 'hunter2');
    assert.deepEqual((await add(ANN, 'hunter2!')).lines, [`Changed the password of ${ANN}`]);
    assert.deepEqual((await user(['list'])).lines, [ANN, BOB]);
    assert.equal(statSync(commands.path('presence.db')).mode & 0o777, 0o600);
    for (const name of readdirSync(commands.folder)) {
      assert.ok(!readFileSync(commands.path(name)).includes('hunter2'), name);
    }
    assert.deepEqual((await user(['remove', BOB])).lines, [`Removed ${BOB}`]);
    assert.deepEqual((await user(['list'])).lines, [ANN]);
    const again = await user(['remove', BOB]);
    assert.deepEqual([again.status, again.remarks], [1, `presenced: there is no user ${BOB}`]);
  });

  it('takes effect on a running server, however the password was saved', async () => {
    const server = await start({ auth: true, db: commands.path('presence.db') });
    const status = async (password) =>
      (await ask(logIn(await server.peer(), 'ann', password))).status;
    assert.equal(await status('anything'), 401);
    for (const [password, saved] of [
      [' pä ss:1 ', ' pä ss:1 \nmore'],
      ['päss2', '\uFEFFpäss2\r\n'],
      ['päss3', Buffer.from('\uFEFFpäss3\r\n', 'utf16le')],
      ['päss4', Buffer.from('päss4\n', 'latin1')],
    ]) {
      await add(ANN, saved);
      assert.equal(await status(password), 200, password);
    }
    await user(['remove', ANN]);
    await server.clock.tick(1000);
    assert.equal(await status('päss4'), 401);
    await server.server.stop();
  });

  it('remarks on white space around a password', async () => {
    assert.doesNotMatch((await add(ANN, 'in side\r\n')).remarks, /white space/);
    assert.match((await add(ANN, 'secret \r\n')).remarks, /white space .* is part of it/);
  });

  it('finds the database by flag, then variable, then config file', async () => {
    writeFileSync(commands.path('settings.json'), '{ "db": "file.db", "auth": true }');
    const args = ['add', ANN, '--password-stdin', '--config', 'settings.json'];
    const env = { PRESENCED_DB: 'variable.db' };
    for (const { name, more = [], variables } of [
      { name: 'flag.db', more: ['--db', 'flag.db'], variables: env },
      { name: 'variable.db', variables: env },
      { name: 'file.db' },
    ]) {
      const { remarks } = await user([...args, ...more], 'pw', variables);
      assert.equal(remarks, `presenced: created the database ${name}`);
    }
  });

  it('says what is wrong, and creates no database for it', async () => {
    for (const [status, pattern, run] of [
      [2, /such as sip:ann@example.com/, () => add('ann', 'pw')],
      [2, /such as sip:ann@example.com/, () => add('tel:+15550100', 'pw')],
      [2, /leave the password out/, () => add('sip:ann:hunter2@example.com', 'pw')],
      [2, /would be lost/, () => add(ANN, 'pw', '--db', ':memory:')],
      [2, /use --password-stdin/, () => user(['add', ANN], 'pw')],
      [1, /password is empty/, () => add(ANN, '\n')],
      [1, /there is no database/, () => user(['list'])],
    ]) {
      const result = await run();
      assert.equal(result.status, status, result.remarks);
      assert.match(result.remarks, pattern);
      assert.doesNotMatch(result.remarks, /hunter2/);
    }
    assert.ok(!existsSync(commands.path('presence.db')));
  });

  it("refuses a user whose name would be another's", async () => {
    await add(ANN, 'pw');
    const result = await add('sip:ann%40example.com@example.com', 'other');
    assert.equal(result.status, 1);
    assert.deepEqual((await user(['list'])).lines, [ANN]);
  });
});
