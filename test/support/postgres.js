import { execFile, execFileSync } from 'node:child_process';
import {
  chownSync,
  existsSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import pg from 'pg';
import { findProgram, freePort } from './programs.js';

const DEBIAN = '/usr/lib/postgresql';

/** PostgreSQL and PgBouncer refuse to run as root. */
export function unprivilegedUser() {
  const id = (flag) => Number(execFileSync('id', [flag, 'postgres']));
  return process.getuid?.() === 0 ? { uid: id('-u'), gid: id('-g') } : undefined;
}

/**
 * Runs a PostgreSQL of its own, in a scratch folder and on a free loopback port. It is a standby of
 * `primary` if that is given. `files` are written to its folder before it starts.
 */
export async function startPostgres(settings = [], { primary, files = {} } = {}) {
  const version = existsSync(DEBIAN) && Math.max(...readdirSync(DEBIAN).map(Number));
  const path = (name) =>
    version ? `${DEBIAN}/${version}/bin/${name}` : findProgram(name, 'postgresql');
  const folder = mkdtempSync(join(tmpdir(), 'presenced-postgres-'));
  const user = unprivilegedUser();
  if (user) chownSync(folder, user.uid, user.gid);
  const run = (name, ...args) =>
    promisify(execFile)(path(name), ['-D', folder, ...args], { ...user, cwd: folder });
  const port = await freePort();
  const options = [`-p ${port} -k ${folder}`, 'listen_addresses=127.0.0.1', ...settings].join(
    ' -c ',
  );
  const urlOf = (name) => `postgres://presenced@127.0.0.1:${port}/${name}`;
  let databases = 0;
  const postgres = {
    port,
    folder,
    promote: () => run('pg_ctl', 'promote', '-w'),
    start: () => run('pg_ctl', 'start', '-w', '-l', join(folder, 'log'), '-o', options),
    pid: () => parseInt(readFileSync(join(folder, 'postmaster.pid'), 'utf8')),
    /** As in a crash. */
    stop: () => run('pg_ctl', 'stop', '-w', '-m', 'immediate'),
    async remove() {
      await postgres.stop().catch(() => {});
      rmSync(folder, { recursive: true, force: true });
    },
    /** Resolves to the URL of a new, empty database. */
    async createDatabase(options = '') {
      const name = `test${++databases}`;
      await query(urlOf('postgres'), `CREATE DATABASE ${name} ${options}`);
      return urlOf(name);
    },
  };
  if (primary) {
    const source = `postgres://presenced@127.0.0.1:${primary.port}`;
    await run('pg_basebackup', '-d', source, '-R', '-c', 'fast', '--no-sync');
  } else await run('initdb', '-U', 'presenced', '-A', 'trust', '-E', 'UTF8', '--no-sync');
  for (const [name, text] of Object.entries(files)) {
    writeFileSync(join(folder, name), text, { mode: 0o600 });
    if (user) chownSync(join(folder, name), user.uid, user.gid);
  }
  await postgres.start();
  return postgres;
}

export async function query(url, sql, values) {
  const client = new pg.Client(url);
  await client.connect();
  try {
    return (await client.query(sql, values)).rows;
  } finally {
    await client.end();
  }
}

/** Call in a `describe`: the result has a running PostgreSQL during its tests. */
export function usePostgres(...options) {
  const postgres = {};
  before(async () => void Object.assign(postgres, await startPostgres(...options)));
  after(() => postgres.remove?.());
  return postgres;
}
