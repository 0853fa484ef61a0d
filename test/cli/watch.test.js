import assert from 'node:assert/strict';
import { Peer } from '../client/peer.js';
import { ALICE, flip, full, plain } from '../pidf/documents.js';
import { useCommands } from './running.js';

const ended = (reason) => ({ 'Subscription-State': `terminated;reason=${reason}` });

describe('presenced watch', () => {
  const commands = useCommands();
  let peer;

  async function watch(...args) {
    const run = commands.start(['watch', ALICE, '--server', peer.url, ...args]);
    return { run, dialog: await peer.answer(200, { Expires: 600 }) };
  }

  beforeEach(async () => {
    peer = await Peer.start();
  });
  afterEach(() => peer.stop());

  it('prints each state with the form it came in, and unsubscribes when interrupted', async () => {
    const { run, dialog } = await watch('--user', 'bob');
    assert.ok(dialog.header('From').startsWith('<sip:bob@example.com>'));
    await dialog.notify(full(1, 'open'));
    await dialog.notify(flip(2, 'closed'));
    run.child.kill('SIGINT');
    assert.equal((await peer.answer(200, { Expires: 0 })).header('Expires'), '0');
    await dialog.notify('', ended('timeout'));
    assert.equal(await run.exited, 0);
    assert.deepEqual(
      run.stdout.items.map((line) => line.replace(/^\d\d:\d\d:\d\d  /, '')),
      [
        `${ALICE}  open, "At my desk"  (pidf-full version 1, ${full(1, 'open').length} bytes, 22 more than plain PIDF)`,
        `${ALICE}  closed, "At my desk"  (pidf-diff version 2, ${flip(2, 'closed').length} bytes, 29 fewer than plain PIDF)`,
      ],
    );
  });

  it('fetches once as JSON', async () => {
    const { run, dialog } = await watch('--once', '--json');
    assert.equal(dialog.header('Expires'), '0');
    await dialog.notify(full(1, 'open'), ended('timeout'));
    assert.equal(await run.exited, 0);
    assert.deepEqual(run.stdout.items.map(JSON.parse), [
      {
        entity: ALICE,
        status: 'open',
        tuples: [{ id: 't', basic: 'open', contact: ALICE, notes: [] }],
        notes: [{ text: 'At my desk' }],
        persons: [],
        devices: [],
        form: 'pidf-full',
        version: 1,
        bytes: full(1, 'open').length,
        savedBytes: -22,
        xml: `<?xml version="1.0" encoding="UTF-8"?>\n${plain('open')}`,
      },
    ]);
  });

  for (const args of [[], ['--json']]) {
    it(`lets no note steer the terminal ${args.join()}`, async () => {
      const note = 'a\u009b2J\u202e\nb';
      const { run, dialog } = await watch(...args);
      await dialog.notify(full(1, 'open', note));
      const line = await run.stdout.next();
      assert.match(line, /^[ -~]*$/);
      if (args.length > 0) assert.equal(JSON.parse(line).notes[0].text, note);
      else assert.ok(line.includes(String.raw`"a\u009b2J\u202e b"`));
    });
  }

  it('says that it is pending, and exits 1 when it is rejected', async () => {
    const { run, dialog } = await watch();
    await dialog.notify('', { 'Subscription-State': 'pending;expires=600' });
    await dialog.notify('', ended('rejected'));
    assert.equal(await run.exited, 1);
    assert.deepEqual(run.stderr.items, [
      `presenced: waiting for ${ALICE} to allow it`,
      'presenced: The server ended the subscription: rejected',
    ]);
  });

  it('ends quietly when its reader goes away', async () => {
    const { run, dialog } = await watch();
    run.child.stdout.destroy();
    await dialog.notify(full(1, 'open'));
    assert.equal((await peer.answer(481)).header('Expires'), '0');
    assert.deepEqual([await run.exited, run.stderr.items], [0, []]);
  });

  it('exits 2 for what is not a SIP URI', async () => {
    const run = commands.start(['watch', 'not a uri', '--server', peer.url]);
    assert.equal(await run.exited, 2);
    assert.match(run.stderr.items[0], /is not a SIP URI/);
  });

  it('asks for --user when it has only a password', async () => {
    const run = commands.start(['watch', ALICE, '--server', peer.url], {
      env: { PRESENCED_PASSWORD: 'secret' },
    });
    const challenge = { 'WWW-Authenticate': 'Digest realm="example.com", nonce="n"' };
    await peer.answer(401, challenge);
    await peer.answer(401, challenge);
    assert.equal(await run.exited, 1);
    assert.match(run.stderr.items[0], /: give --user/);
  });

  for (const args of [
    ['watch', ALICE],
    ['xcap', 'watch', `resource-lists/users/${ALICE}/`],
  ]) {
    it(`gives up after three retries: ${args.join(' ')} --once`, async () => {
      const run = commands.start([...args, '--once', '--server', peer.url]);
      for (let attempt = 0; attempt < 4; attempt++) await peer.answer(503);
      assert.deepEqual([await run.exited, run.stderr.items.length], [1, 4]);
      assert.match(run.stderr.items[3], /got 503[^;]*$/);
    });
  }
});
