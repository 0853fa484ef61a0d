import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { useScenes } from '../http/support.js';
import { plain } from '../support/presence.js';
import { CLI } from '../support/process.js';

function backup(cwd, ...parameters) {
  return new Promise((resolve) => {
    execFile(process.execPath, [CLI, 'backup', ...parameters], { cwd }, (error, stdout, stderr) =>
      resolve({ code: error?.code ?? 0, stdout, stderr }),
    );
  });
}

describe('presenced backup', () => {
  const { scene, folder } = useScenes();

  it('copies all that a busy server has acknowledged, into a file that can be served', async () => {
    const home = folder();
    const { phone } = await scene({ db: join(home, 'presence.db') });
    let count = 0;
    const publish = async () =>
      assert.equal((await phone.publish(`sip:u${count++}@example.com`, plain())).status, 200);
    while (count < 20) await publish();
    let result;
    void backup(home, 'copy.db').then((done) => (result = done));
    while (!result) await publish();
    assert.deepEqual(result, { code: 0, stdout: 'Copied ./presence.db to copy.db\n', stderr: '' });
    assert.equal(statSync(join(home, 'copy.db')).mode & 0o777, 0o600);

    const { read } = await scene({ db: join(home, 'copy.db') });
    const { publications } = await read('/api/server');
    assert.ok(publications >= 20);
    // One moment: everything up to some publication, and nothing after it.
    const statusOf = async (index) => (await read(`/api/presence/u${index}@example.com`)).status;
    assert.deepEqual(
      [await statusOf(publications - 1), await statusOf(publications)],
      ['open', 'closed'],
    );
  });

  it('says in one line why it will not, and leaves every file as it was', async () => {
    const home = folder();
    await scene({ db: join(home, 'presence.db') });
    await scene({ db: join(home, 'other.db') });
    writeFileSync(join(home, 'old.db'), 'precious');
    const files = readdirSync(home);
    const refusals = [
      [/exists: .*--force/, 'old.db'],
      [/no database at missing.db/, '--db', 'missing.db', 'new.db'],
      [/with pg_dump\n$/, '--db', 'postgres://ann:secret@127.0.0.1/presence', 'new.db'],
      [/in memory/, '--db', ':memory:', 'new.db'],
      [/not a database/, '--db', 'old.db', 'new.db'],
      [/is a folder/, '--force', '.'],
      [/no folder nowhere/, 'nowhere/new.db'],
      [/the database itself/, '--force', 'presence.db'],
      [/the database itself/, '--force', 'presence.db-wal'],
      [/in use/, '--force', 'other.db'],
    ];
    for (const [pattern, ...parameters] of refusals) {
      const { code, stderr } = await backup(home, ...parameters);
      assert.match(stderr, pattern);
      assert.deepEqual([code, stderr.split('\n').length], [1, 2]);
    }
    assert.deepEqual(readdirSync(home), files);
    assert.equal(readFileSync(join(home, 'old.db'), 'utf8'), 'precious');

    assert.equal((await backup(home, '--force', 'old.db')).code, 0);
    assert.match(readFileSync(join(home, 'old.db'), 'latin1'), /^SQLite format 3/);
  });
});
