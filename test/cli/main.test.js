import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { useCommands } from './running.js';

const ODD = 'a\x1b[2J\nb';
const SHOWN = String.raw`a\u001b[2J\u000ab`;

describe('presenced', () => {
  const commands = useCommands();

  for (const { args, status } of [
    { args: [ODD], status: 2 },
    { args: ['diff', 'a', 'b', '--max-depth', ODD], status: 2 },
    { args: ['serve', '--config', ODD], status: 2 },
    { args: ['user', 'list', '--db', ODD], status: 1 },
    { args: ['backup', 'copy.db', '--db', ODD], status: 1 },
  ]) {
    it(`shows a wrong argument as text on one line: ${JSON.stringify(args)}`, async () => {
      const { exited, stderr } = commands.start(args);
      assert.deepEqual([await exited, stderr.items.length], [status, 1]);
      const [line] = stderr.items;
      assert.ok(line.startsWith('presenced: ') && line.includes(SHOWN), line);
    });
  }

  it('suggests a command on the same line', async () => {
    const { exited, stderr } = commands.start(['pach']);
    assert.deepEqual(
      [await exited, stderr.items],
      [2, ["presenced: unknown command 'pach' (did you mean patch?)"]],
    );
  });

  it('lets no document steer a terminal, and gives a pipe the document as it is', async () => {
    writeFileSync(commands.path('a.xml'), '<a>\u009b2J</a>');
    writeFileSync(commands.path('none.xml'), '<diff/>');
    const terminal = { NODE_OPTIONS: '--import=data:text/javascript,process.stdout.isTTY=true' };
    for (const { env, shown } of [
      { env: terminal, shown: String.raw`<a>\u009b2J</a>` },
      { env: {}, shown: '<a>\u009b2J</a>' },
    ]) {
      const { exited, stdout } = commands.start(['patch', 'a.xml', 'none.xml'], { env });
      assert.deepEqual([await exited, stdout.items], [0, [shown]]);
    }
  });

  for (const command of [[], ['patch'], ['diff']]) {
    it(`has examples in ${[...command, '--help'].join(' ')}`, async () => {
      const { exited, stdout } = commands.start([...command, '--help']);
      assert.equal(await exited, 0);
      assert.match(stdout.items.join('\n'), /^Examples.*:\n {2}presenced /m);
    });
  }
});
