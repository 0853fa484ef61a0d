// Other people's programs, run on loopback.
import { spawn } from 'node:child_process';
import { createSocket } from 'node:dgram';
import { EventEmitter, once } from 'node:events';
import { existsSync } from 'node:fs';
import { createServer } from 'node:net';
import { delimiter, join } from 'node:path';

export function findProgram(name, debianPackage) {
  const folders = [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin'];
  const path = folders.map((folder) => join(folder, name)).find((each) => existsSync(each));
  if (!path) throw new Error(`${name} is missing: apt-get install ${debianPackage}`);
  return path;
}

/** A loopback port that is free for both UDP and TCP, for a program that cannot take port 0. */
export async function freePort() {
  for (;;) {
    const tcp = createServer().listen(0, '127.0.0.1');
    await once(tcp, 'listening');
    const { port } = tcp.address();
    const udp = createSocket('udp4').bind(port, '127.0.0.1');
    const isFree = await once(udp, 'listening').then(
      () => true,
      () => false,
    );
    await Promise.all([once(tcp.close(), 'close'), once(udp.close(), 'close')]);
    if (isFree) return port;
  }
}

/** A running program, with all that it has printed. */
export class Program extends EventEmitter {
  output = '';
  #unread = 0;

  constructor(path, args, options) {
    super();
    // In a process group of its own, so that its workers can be ended with it.
    this.child = spawn(path, args, { detached: true, ...options });
    this.child.stdin.on('error', () => {});
    for (const stream of [this.child.stdout, this.child.stderr]) {
      stream.setEncoding('utf8').on('data', (text) => {
        this.output += text;
        this.emit('output');
      });
    }
    this.exited = once(this.child, 'close').then(([code, signal]) => (this.end = code ?? signal));
  }

  type(line) {
    this.child.stdin.write(`${line}\n`);
  }

  /** Waits for `pattern` in what was printed since the last match. A failure shows all output. */
  async printed(pattern, patience = 30_000) {
    const signal = AbortSignal.timeout(patience);
    for (;;) {
      const match = pattern.exec(this.output.slice(this.#unread));
      if (match) {
        this.#unread += match.index + match[0].length;
        return match;
      }
      if (signal.aborted || this.end !== undefined) {
        throw new Error(`${this.child.spawnfile} did not print ${pattern}:\n${this.output}`);
      }
      await Promise.race([once(this, 'output', { signal }).catch(() => {}), this.exited]);
    }
  }

  stop() {
    try {
      if (this.end === undefined) process.kill(-Number(this.child.pid), 'SIGKILL');
    } catch (error) {
      if (error.code !== 'ESRCH') throw error;
    }
    return this.exited;
  }
}
