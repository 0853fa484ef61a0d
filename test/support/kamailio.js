import { mkdtempSync, rmSync } from 'node:fs';
import { connect } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { findProgram, freePort, Program } from './programs.js';

/**
 * Runs Kamailio with a config file on a free loopback port, UDP and TCP, and resolves when it
 * listens: to its `port`, `url(transport)`, `program` and `stop()`. Each of `defines` becomes a
 * `#!define`; a string arrives in quotes. `flags` are further arguments, such as `['-m', 512]`.
 */
export async function startKamailio(config, { defines = {}, flags = [], port } = {}) {
  const path = findProgram('kamailio', 'kamailio');
  port ??= await freePort();
  const folder = mkdtempSync(join(tmpdir(), 'presenced-kamailio-'));
  const args = [
    ['-DD', '-E', '-f', config, '-Y', folder, '-w', folder],
    ['udp', 'tcp'].map((transport) => ['-l', `${transport}:127.0.0.1:${port}`]),
    Object.entries(defines).map(([name, value]) => ['-A', `${name}=${JSON.stringify(value)}`]),
    flags,
  ];
  const program = new Program(path, args.flat(2).map(String));
  const stop = async () => {
    await program.stop();
    rmSync(folder, { recursive: true, force: true });
  };
  // It binds UDP before TCP, and what arrives before its workers run waits in the socket.
  while (!(await accepts(port))) {
    if (program.end !== undefined) {
      await stop();
      throw new Error(`Kamailio did not start:\n${program.output}`);
    }
    await sleep(20);
  }
  return { port, program, stop, url: (transport) => `${transport}://127.0.0.1:${port}` };
}

function accepts(port) {
  return new Promise((resolve) => {
    const socket = connect(port, '127.0.0.1');
    socket.on('error', () => resolve(false));
    socket.on('connect', () => resolve(Boolean(socket.destroy())));
  });
}
