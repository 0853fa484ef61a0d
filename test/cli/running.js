import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { Queue } from '../client/peer.js';

const MAIN = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url));

/** For each test: a folder, and commands that run in it until the test ends at the latest. */
export function useCommands() {
  const started = [];
  const commands = {
    path: (name) => join(commands.folder, name),
    start(args, { env, script = MAIN } = {}) {
      const child = spawn(process.execPath, [script, ...args], {
        cwd: commands.folder,
        env: { ...process.env, PRESENCED_PASSWORD: undefined, ...env },
      });
      const [stdout, stderr] = [new Queue(), new Queue()];
      createInterface({ input: child.stdout }).on('line', stdout.push);
      createInterface({ input: child.stderr }).on('line', stderr.push);
      const exited = once(child, 'close').then(([code, signal]) => code ?? signal);
      const running = { child, stdout, stderr, exited };
      started.push(running);
      return running;
    },
  };
  beforeEach(() => {
    commands.folder = mkdtempSync(join(tmpdir(), 'presenced-'));
  });
  afterEach(async () => {
    for (const { child, exited } of started.splice(0)) {
      child.kill('SIGKILL');
      await exited;
    }
    rmSync(commands.folder, { recursive: true });
  });
  return commands;
}
