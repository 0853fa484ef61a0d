import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { connect } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { Sqlite } from '../../dist/store/sqlite/binding.js';
import { findProgram, freePort, Program } from './programs.js';

const SCHEMAS = '/usr/share/kamailio/db_sqlite';
const PACKAGES = 'kamailio kamailio-presence-modules kamailio-sqlite-modules kamailio-xml-modules';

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

/** Kamailio as a presence server. On SQLite it gets one worker, as several collide on the write lock. */
export async function startPresenceServer(folder, { inMemory = true, servesDialogs, flags } = {}) {
  const path = join(folder, 'kamailio.db');
  const database = new Sqlite(path);
  database.pragma('journal_mode = WAL');
  try {
    for (const name of ['standard', 'presence'])
      database.exec(readFileSync(`${SCHEMAS}/${name}-create.sql`, 'utf8'));
  } catch (error) {
    throw new Error(`Kamailio is missing: apt-get install ${PACKAGES}`, { cause: error });
  }
  database.pragma('wal_checkpoint(TRUNCATE)');
  const port = await freePort();
  const config = fileURLToPath(new URL('kamailio-presence.cfg', import.meta.url));
  const defines = {
    DATABASE: `sqlite:///${path}`,
    WAL: `${path}=WAL;`,
    CONTACT: `sip:127.0.0.1:${port}`,
    WORKERS: inMemory ? 2 : 1,
    PUBLICATIONS: inMemory ? 2 : 1,
    SUBSCRIPTIONS: inMemory ? 0 : 1,
    ...(servesDialogs && { DIALOGS: 1 }),
  };
  const kamailio = await startKamailio(config, { port, flags, defines });
  // Ours stays open, idle: the first to open a WAL locks it, and Kamailio's processes do not wait.
  return { ...kamailio, stop: () => kamailio.stop().then(() => database.close()) };
}

function accepts(port) {
  return new Promise((resolve) => {
    const socket = connect(port, '127.0.0.1');
    socket.on('error', () => resolve(false));
    socket.on('connect', () => resolve(Boolean(socket.destroy())));
  });
}
