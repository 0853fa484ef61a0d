import assert from 'node:assert/strict';
import { fileURLToPath } from 'node:url';
import { useCommands } from '../cli/running.js';
import { spawnServer } from '../support/process.js';

const ALICE = 'sip:alice@example.com';
const DEMO = fileURLToPath(new URL('../../examples/demo.js', import.meta.url));

describe('serve, publish and watch in three processes', function () {
  this.timeout(60_000);
  let server;
  afterEach(() => server?.kill());
  const commands = useCommands();

  it('change a status by diff, and go on after kill -9 with the same tag and dialog', async () => {
    const database = ['--db', commands.path('presence.db')];
    server = await spawnServer(database);
    const url = server.url('tcp');
    const publisher = commands.start(['publish', ALICE, '--follow', '--server', url]);
    assert.match(await publisher.stdout.next(), /open {2}\(pidf-full/);
    const watcher = commands.start(['watch', ALICE, '--json', '--server', url]);
    const seen = async () => JSON.parse(await watcher.stdout.next());
    const brief = ({ status, form, version }) => [status, form, version];
    assert.deepEqual(brief(await seen()), ['open', 'pidf-full', 1]);

    publisher.child.stdin.write('closed\n');
    assert.match(await publisher.stdout.next(), /closed {2}\(pidf-diff/);
    const flip = await seen();
    assert.deepEqual(brief(flip), ['closed', 'pidf-diff', 2]);
    assert.ok(flip.bytes < 350, `${flip.bytes} bytes`);

    await server.kill('SIGKILL');
    await Promise.all([publisher.stderr.next(), watcher.stderr.next()]);
    // The publisher stands still, so what the watcher sees next can only come from the disk.
    publisher.child.kill('SIGSTOP');
    server = await spawnServer([...database, ...server.flags]);
    const resumed = await seen();
    assert.deepEqual([resumed.form, resumed.xml], ['pidf-full', flip.xml]);
    assert.ok(resumed.version > 2, 'a new dialog would count from 1');

    // Had its tag been lost, the publisher would have to send pidf-full.
    publisher.child.stdin.write('open à midi\n');
    publisher.child.kill('SIGCONT');
    assert.match(await publisher.stdout.next(), /open, "à midi" {2}\(pidf-diff/);
    const back = await seen();
    assert.deepEqual(brief(back), ['open', 'pidf-diff', resumed.version + 1]);
    assert.deepEqual(back.tuples[0].notes, [{ text: 'à midi' }]);

    publisher.child.kill('SIGINT');
    assert.equal(await publisher.exited, 0);
    assert.equal((await seen()).status, 'closed');
    watcher.child.kill('SIGINT');
    assert.equal(await watcher.exited, 0);
  });

  it('are shown by the demo, with the bytes saved', async () => {
    const demo = commands.start([], { script: DEMO });
    assert.equal(await demo.exited, 0, demo.stderr.items.join('\n'));
    const story = demo.stdout.items.join('\n');
    assert.match(story, /pidf-diff.*pidf-diff[^]*kill -9[^]*pidf-diff.*pidf-diff/);
    const [, sent, whole] = /took (\d+) bytes.* taken (\d+)/.exec(story);
    assert.ok(Number(sent) < Number(whole) / 2, story);
  });
});
