import assert from 'node:assert/strict';
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, constants, openSync, writeFileSync, writeSync } from 'node:fs';
import { Socket } from 'node:net';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { text } from 'node:stream/consumers';
import { itOnLinux } from '../auth/scene.js';
import { Peer } from '../support/peer.js';
import { ANN } from '../support/presence.js';
import { CLI } from '../support/process.js';
import { startCore } from '../support/core.js';
import { useServers } from '../support/server.js';
import { addUsers } from '../support/users.js';
import { done, LISTS, lists, xcapAt } from '../xcap/support.js';

const PATCH_CLI = CLI.replace('main.js', 'patch-main.js');
const LIBRARY = new URL('../../dist/server/index.js', import.meta.url).href;
const SERVE = [CLI, 'serve', '--db', ':memory:', '--http', 'off', '--listen', 'udp://127.0.0.1:0'];
const DROPPED = 'Dropped lines of the log';
const { O_NONBLOCK, O_RDONLY, O_WRONLY } = constants;

describe('output that nobody reads', () => {
  const { defer, folder } = useServers();

  /** A named pipe, which unlike a child's usual socket is a real one, and can be opened again. */
  function fifo() {
    const path = join(folder(), 'fifo');
    execFileSync('mkfifo', [path]);
    const openReader = () => openSync(path, O_RDONLY | O_NONBLOCK);
    const [reader, writer] = [openReader(), openSync(path, O_WRONLY)];
    defer(() => closeSync(writer));
    return { path, reader, writer, openReader };
  }

  function closedPipe() {
    const { reader, writer } = fifo();
    closeSync(reader);
    return writer;
  }

  function fullPipe() {
    const { path, reader, writer } = fifo();
    const filler = openSync(path, O_WRONLY | O_NONBLOCK);
    defer(() => [reader, filler].forEach((fd) => closeSync(fd)));
    assert.throws(() => {
      for (;;) writeSync(filler, Buffer.alloc(4096));
    }, /EAGAIN/);
    return writer;
  }

  function run(args, stdout, stderr, options) {
    const child = spawn(process.execPath, args, { stdio: ['ignore', stdout, stderr], ...options });
    const exited = once(child, 'exit').then(([code, signal]) => code ?? signal);
    defer(() => child.kill('SIGKILL') && exited);
    return { child, exited };
  }

  /** Resolves to the exit status and what was written to stderr. */
  function outcome(args, stdout, options) {
    const { child, exited } = run(args, stdout, 'pipe', options);
    return Promise.all([exited, text(child.stderr)]);
  }

  /** Reads a log. `until(message)` resolves to that entry. */
  function follow(input) {
    const entries = [];
    const lines = createInterface({ input }).on('line', (line) => entries.push(JSON.parse(line)));
    defer(() => input.destroy());
    async function until(wanted) {
      const find = () => entries.find(({ message }) => message === wanted);
      while (!find()) await once(lines, 'line');
      return find();
    }
    return { input, entries, until };
  }
  const followFd = (fd) => follow(new Socket({ fd, writable: false }));

  async function serve(kind) {
    const pipe = kind === 'pipe' ? fifo() : undefined;
    const running = run([...SERVE, '--log-level', 'debug'], 'ignore', pipe?.writer ?? 'pipe');
    const log = pipe ? followFd(pipe.reader) : follow(running.child.stderr);
    await log.until('Ready');
    const peer = await Peer.open((await log.until('Listening for SIP')).url);
    defer(() => peer.close());
    return { ...running, pipe, log, peer };
  }

  /** Each refusal logs one line with the method, of 4 kB or more. */
  async function refuse(peer, count) {
    for (let sent = 0; sent < count; sent++) {
      const response = await peer.request('X'.repeat(4000), ANN);
      assert.ok(response.status >= 400);
    }
  }
  const refusalsIn = ({ entries }) => entries.filter(({ level }) => level === 'debug').length;

  for (const [kind, signal] of Object.entries({ pipe: 'SIGTERM', socket: 'SIGINT' })) {
    it(`does not keep the server from serving or from obeying ${signal}: a full ${kind}`, async () => {
      const { child, exited, log, peer } = await serve(kind);
      log.input.pause();
      await refuse(peer, 200);
      child.kill(signal);
      assert.equal(await exited, 0);
    });

    it(`is dropped beyond a backlog, and counted when the reader of the ${kind} returns`, async () => {
      const { log, peer } = await serve(kind);
      log.input.pause();
      await refuse(peer, 1000);
      log.input.resume();
      const { dropped } = await log.until(DROPPED);
      assert.ok(dropped > 500, `${dropped} were dropped`);
      assert.equal(refusalsIn(log) + dropped, 1000);
    });
  }

  it('is counted while the pipe is closed, and the server goes on and stops', async () => {
    const { child, exited, pipe, log, peer } = await serve('pipe');
    await once(log.input.destroy(), 'close');
    await refuse(peer, 20);
    await peer.request('OPTIONS', ANN);
    const again = followFd(pipe.openReader());
    await refuse(peer, 1);
    assert.equal((await again.until(DROPPED)).dropped, 20);
    await once(again.input.destroy(), 'close');
    child.kill('SIGTERM');
    assert.equal(await exited, 0);
  });

  it('is written again when a reader has left a full pipe and another comes', async () => {
    const { pipe, log, peer } = await serve('pipe');
    log.input.pause();
    await refuse(peer, 400);
    await once(log.input.destroy(), 'close');
    await refuse(peer, 2);
    // The pipe still holds what was written before, which may begin and end within a line.
    const again = new Socket({ fd: pipe.openReader(), writable: false });
    defer(() => again.destroy());
    await refuse(peer, 1);
    let seen = '';
    for await (const chunk of again) if ((seen += chunk).includes(DROPPED)) break;
    assert.ok(Number(/"dropped":(\d+)/.exec(seen)[1]) > 300);
  });

  it('does not keep a server that cannot start from exiting', async () => {
    assert.equal(await run([...SERVE, '--min-expires', 'x'], 'ignore', fullPipe()).exited, 2);
  });

  it('does not end a program that embeds the server', async () => {
    const program = `
      const { createServer } = await import('${LIBRARY}');
      const listen = ['udp://127.0.0.1:0'];
      const server = createServer({ db: ':memory:', http: 'off', listen, logLevel: 'debug' });
      console.log((await server.start()).sip[0]);`;
    const { child, exited } = run(['--input-type=module', '-e', program], 'pipe', closedPipe());
    const peer = await Peer.open(String((await once(child.stdout, 'data'))[0]).trim());
    defer(() => peer.close());
    assert.equal(await Promise.race([refuse(peer, 5), exited]), undefined);
  });

  describe('of a short command', () => {
    let cwd;
    beforeEach(async () => {
      cwd = folder();
      writeFileSync(join(cwd, 'a.xml'), '<a/>');
      await addUsers(join(cwd, 'presence.db'), { [ANN]: 'secret' });
    });
    const COMMANDS = [
      [CLI, '--help'],
      [CLI, '--version'],
      [CLI, 'serve', '--help'],
      [CLI, 'user', 'list'],
      [CLI, 'diff', 'a.xml', 'a.xml'],
      [PATCH_CLI, '--help'],
      [PATCH_CLI, 'diff', 'a.xml', 'a.xml'],
    ];

    for (const args of COMMANDS) {
      const name = [args[0] === CLI ? 'presenced' : 'presenced-patch', ...args.slice(1)].join(' ');
      it(`is no error: ${name}`, async () => {
        assert.deepEqual(await outcome(args, closedPipe(), { cwd }), [0, '']);
      });
    }

    it('leaves the exit status as it is when stderr is closed', async () => {
      const status = (...args) => run(args, 'ignore', closedPipe(), { cwd }).exited;
      assert.deepEqual([await status(CLI), await status(PATCH_CLI)], [2, 2]);
    });

    itOnLinux('is an error of one line when the disk is full', async () => {
      const full = openSync('/dev/full', 'w');
      defer(() => closeSync(full));
      for (const args of [COMMANDS[0], COMMANDS[3], COMMANDS[6]]) {
        const [status, stderr] = await outcome(args, full, { cwd });
        assert.match(stderr, /^presenced(-patch)?: cannot write to standard output: ENOSPC.*\n$/);
        assert.equal(status, 1);
      }
    });
  });

  describe('of a command that runs on', () => {
    async function start() {
      const core = await startCore(defer);
      const { sip, http } = core.addresses();
      const asked = [];
      core.stack.on('answered', (request) => asked.push(request.header('expires')));
      return { ...core, asked, http, flags: ['--server', sip[1]] };
    }

    for (const args of [
      ['watch', ANN],
      ['publish', ANN],
      ['xcap', 'watch', LISTS],
    ]) {
      it(`ends it, and what it began at the server: ${args.join(' ')}`, async () => {
        const { asked, http, flags } = await start();
        await done(xcapAt(http).put(LISTS, lists()));
        assert.deepEqual(await outcome([CLI, ...args, ...flags], closedPipe()), [0, '']);
        assert.equal(asked.at(-1), '0');
      });
    }

    it('ends it when only warnings go to the pipe that it shares with stdout', async () => {
      const { flags, stop } = await start();
      const { reader, writer } = fifo();
      const { exited } = run([CLI, 'watch', ANN, ...flags], writer, writer);
      const head = new Socket({ fd: reader, writable: false });
      await once(head, 'data');
      await once(head.destroy(), 'close');
      await stop();
      assert.equal(await exited, 0);
    });

    it('does not keep it from obeying SIGTERM', async () => {
      const { asked, flags, stack } = await start();
      const { child, exited } = run([CLI, 'watch', ANN, ...flags], fullPipe(), 'ignore');
      // The watcher's first response is to the NOTIFY that it prints.
      await new Promise((resolve) => stack.on('received', (each) => each.isResponse && resolve()));
      child.kill('SIGTERM');
      assert.deepEqual([await exited, asked.at(-1)], [0, '0']);
    });
  });
});
