import { chmodSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { unprivilegedUser } from '../support/postgres.js';
import { findProgram, freePort, Program } from '../support/programs.js';

/** Runs PgBouncer in front of a database, and resolves to the URL that leads through it. */
export async function startPgBouncer({ folder, defer }, databaseUrl, settings) {
  const url = new URL(databaseUrl);
  const [home, port] = [folder(), await freePort()];
  chmodSync(home, 0o755);
  const file = join(home, `pgbouncer-${port}.ini`);
  const lines = [
    '[databases]',
    `* = host=127.0.0.1 port=${url.port} user=presenced`,
    '[pgbouncer]',
    'listen_addr = 127.0.0.1',
    `listen_port = ${port}`,
    'unix_socket_dir =',
    'auth_type = any',
    ...settings,
  ];
  writeFileSync(file, `${lines.join('\n')}\n`);
  const program = new Program(findProgram('pgbouncer', 'pgbouncer'), [file], unprivilegedUser());
  defer(() => program.stop());
  await program.printed(/process up/);
  url.port = port;
  return url.href;
}
