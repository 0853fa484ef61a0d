import { execFile, execFileSync } from 'node:child_process';
import { chownSync, existsSync, mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import pg from 'pg';
import { findProgram, freePort } from './programs.js';

const DEBIAN = '/usr/lib/postgresql';

/** Runs a PostgreSQL of its own, in a scratch folder and on a free loopback port. */
export async function startPostgres(settings = []) {
  const version = existsSync(DEBIAN) && Math.max(...readdirSync(DEBIAN).map(Number));
  const path = (name) =>
    version ? `${DEBIAN}/${version}/bin/${name}` : findProgram(name, 'postgresql');
  const folder = mkdtempSync(join(tmpdir(), 'presenced-postgres-'));
  // It refuses to run as root.
  const id = (flag) => Number(execFileSync('id', [flag, 'postgres']));
  const user = process.getuid?.() === 0 ? { uid: id('-u'), gid: id('-g') } : undefined;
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
    start: () => run('pg_ctl', 'start', '-w', '-l', join(folder, 'log'), '-o', options),
    pid: () => parseInt(readFileSync(join(folder, 'postmaster.pid'), 'utf8')),
    /** As in a crash. */
    stop: () => run('pg_ctl', 'stop', '-w', '-m', 'immediate'),
    async remove() {
      await postgres.stop().catch(() => {});
      rmSync(folder, { recursive: true, force: true });
    },
    /** Resolves to the URL of a new, empty database. */
    async createDatabase() {
      const name = `test${++databases}`;
      await query(urlOf('postgres'), `CREATE DATABASE ${name}`);
      return urlOf(name);
    },
  };
  await run('initdb', '-U', 'presenced', '-A', 'trust', '-E', 'UTF8', '--no-sync');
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
export function usePostgres() {
  const postgres = {};
  before(async () => void Object.assign(postgres, await startPostgres()));
  after(() => postgres.remove?.());
  return postgres;
}
