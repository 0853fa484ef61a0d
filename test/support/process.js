import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';

export const CLI = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url));

/**
 * Runs `presenced serve` as a process and resolves when it is ready, to its `child`, its `log`
 * entries, `url(scheme)`, the `flags` that ask for the same ports again, `logged(pattern)`,
 * `exited` and `kill(signal)`. Listeners default to free loopback ports. `command` replaces
 * the words before `serve`.
 */
export async function spawnServer(flags = [], { env, nodeFlags = [], command } = {}) {
  const listen = ['--listen', 'udp://127.0.0.1:0', '--listen', 'tcp://127.0.0.1:0'];
  const all = [
    ...(flags.includes('--listen') ? [] : listen),
    ...(flags.includes('--http') ? [] : ['--http', '127.0.0.1:0']),
    ...flags,
  ];
  const [program, ...words] = command ?? [process.execPath, ...nodeFlags, CLI];
  const child = spawn(program, [...words, 'serve', ...all], {
    stdio: ['ignore', 'inherit', 'pipe'],
    env: { ...process.env, ...env },
  });
  const exited = once(child, 'close').then(([code, signal]) => code ?? signal);
  const log = [];
  const lines = createInterface({ input: child.stderr });
  lines.on('line', (line) => log.push(line.startsWith('{') ? JSON.parse(line) : { message: line }));
  const logged = (pattern) =>
    new Promise((resolve, reject) => {
      const look = () => log.some(({ message }) => pattern.test(message)) && resolve();
      lines.on('line', look);
      look();
      void exited.then(() => reject(new Error(log.map(({ message }) => message).join('\n'))));
    });
  await logged(/^Ready/);
  const urls = log.flatMap(({ url }) => url ?? []);
  const url = (scheme) => urls.find((each) => each.startsWith(scheme))?.replace(/\/$/, '');
  const again = urls
    .filter((each) => /^(udp|tcp|tls)/.test(each))
    .flatMap((each) => ['--listen', each]);
  return {
    child,
    log,
    url,
    logged,
    exited,
    flags: [...again, '--http', url('http') ? new URL(url('http')).host : 'off'],
    kill(signal = 'SIGKILL') {
      child.kill(signal);
      return exited;
    },
  };
}
