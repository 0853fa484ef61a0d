import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { useScenes } from '../http/support.js';
import { call, DIALOG, info, next } from '../packages/dialog/calls.js';
import { ANN } from '../support/presence.js';
import { useCommands } from './running.js';

describe('presenced publish --event', () => {
  const commands = useCommands();
  const scenes = useScenes();

  async function scene() {
    const running = await scenes.scene();
    const publish = (...args) =>
      commands.start(['publish', ANN, '--server', running.url('tcp'), ...args]);
    const key = await running.phone.subscribe(ANN, DIALOG);
    await key.notify();
    return { ...running, publish, lamp: async () => (await next(key)).slice(1).join() };
  }
  const shown = async ({ stdout }) => (await stdout.next()).split('  ')[2];

  it('lights a lamp until it is interrupted', async () => {
    const { publish, lamp, read } = await scene();
    const flags = '--state Early --direction recipient --remote zoe@example.org --call-id c --id 7';
    const run = publish('--event', 'dialog', ...flags.split(' '));
    assert.deepEqual(
      [await lamp(), await shown(run)],
      ['7 early', 'early with sip:zoe@example.org'],
    );
    assert.deepEqual((await read(`/api/dialogs/${ANN}`)).dialogs, [
      {
        id: '7',
        state: 'early',
        direction: 'recipient',
        callId: 'c',
        remote: 'sip:zoe@example.org',
      },
    ]);
    run.child.kill('SIGTERM');
    assert.deepEqual([await lamp(), await run.exited, run.stderr.items], ['7 terminated', 0, []]);
  });

  it('switches a lamp by the lines of stdin, and passes over a bad one', async () => {
    const { publish, lamp } = await scene();
    const run = publish('--event', 'dialog', '--follow');
    assert.equal(await shown(run), 'idle');
    run.child.stdin.write('lit\n');
    assert.match(await run.stderr.next(), /state must be one of/);
    for (const state of ['confirmed', 'terminated', 'confirmed']) {
      run.child.stdin.write(`${state}\n`);
      assert.equal(await lamp(), `d1 ${state}`);
    }
  });

  it('leaves its state behind with --once, for the next run to replace', async () => {
    const { publish, lamp, read } = await scene();
    for (const state of ['confirmed', 'terminated', 'early']) {
      const run = publish('--event', 'dialog', '--state', state, '--once', '--expires', '7200');
      assert.match(await run.stdout.next(), /, for 3600 s\)$/);
      assert.deepEqual([await run.exited, await lamp()], [0, `d1 ${state}`]);
    }
    for (const count of [3, 1]) {
      assert.equal(await publish('--event', 'message-summary', '--new', count, '--once').exited, 0);
      assert.equal((await read(`/api/mailboxes/${ANN}`)).new, count);
    }
  });

  it('sets message counts by flags and by lines, and removes them at exit', async () => {
    const { publish, read } = await scene();
    const counts = async () =>
      Object.values((await read(`/api/mailboxes/${ANN}`)).messages[0] ?? {}).slice(1);
    const flags = '--new 2 --old 8 --urgent-new 1 --urgent-old 3 --account sip:vm@example.com';
    const run = publish('--event', 'message-summary', '--follow', ...flags.split(' '));
    assert.equal(await shown(run), 'messages waiting, voice-message 2 new 8 old');
    assert.deepEqual(await counts(), [2, 8, 1, 3]);
    run.child.stdin.write('many\n');
    assert.match(await run.stderr.next(), /"many" is not a count/);
    for (const [line, ...expected] of [
      ['5', 5, 0, 0, 0],
      ['0/9', 0, 9, 0, 0],
      ['4/1 (2/1)', 4, 1, 2, 1],
    ]) {
      run.child.stdin.write(`${line}\n`);
      await shown(run);
      assert.deepEqual(await counts(), expected);
    }
    assert.equal((await read(`/api/mailboxes/${ANN}`)).account, 'sip:vm@example.com');
    run.child.kill('SIGINT');
    assert.deepEqual([await run.exited, await counts()], [0, []]);
  });

  it('follows a file of calls, and sends stdin as it is under a content type', async () => {
    const { publish, lamp, read } = await scene();
    writeFileSync(commands.path('calls.xml'), info(call('a', 'early')));
    publish('calls.xml', '--event', 'dialog', '--follow');
    assert.equal(await lamp(), 'a early');
    writeFileSync(commands.path('calls.xml'), info(call('a', 'confirmed')));
    assert.equal(await lamp(), 'a confirmed');

    const type = 'application/simple-message-summary';
    const raw = publish('-', '--event', 'message-summary', '--content-type', type, '--once');
    raw.child.stdin.end('Messages-Waiting: yes\r\nFax-Message: 1/0\r\n');
    assert.deepEqual([await shown(raw), await raw.exited], [`message-summary, ${type}`, 0]);
    assert.equal((await read(`/api/mailboxes/${ANN}`)).messages[0].class, 'fax-message');
  });

  for (const [args, code, pattern] of [
    ['--state early', 2, /--state needs --event dialog/],
    ['--event dialog --note x', 2, /--note needs --event presence/],
    ['--event dialog --follow --direction in', 2, /direction must be one of/],
    ['--event message-summary --new many', 2, /whole number/],
    ['--event calls', 2, /--event must be one of presence, dialog, message-summary/],
    ['--content-type text/plain', 2, /needs a file/],
    ['--once --follow', 2, /cannot be used with/],
    ['body --event dialog', 1, /^presenced: body: /],
    ['body --event x-door --content-type text/plain --once', 1, /489/],
  ]) {
    it(`explains ${args}`, async () => {
      writeFileSync(commands.path('body'), 'open');
      const run = (await scene()).publish(...args.split(' '));
      assert.equal(await run.exited, code);
      assert.match(run.stderr.items[0], pattern);
    });
  }
});
