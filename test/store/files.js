// SQLite files in a bad way, and the command under the limits that a real installation meets.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { Sqlite } from '../../dist/store/sqlite/binding.js';
import { migrationsAfter } from '../../dist/store/migrations.js';
import { CLI } from '../support/process.js';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const NOBODY = 65534;
export const isRoot = process.getuid() === 0;
export const NEWEST = migrationsAfter(0, 'sqlite').at(-1).version;
export const PRESENCED = [process.execPath, CLI];
export const SERVE = ['serve', '--listen', 'udp://127.0.0.1:0', '--http', 'off'];

export const modeOf = (path) => fs.statSync(path).mode & 0o777;

/** The command, unable to write past `bytes` in any file. A POSIX shell counts in 512 bytes. */
export const limitedTo = (bytes) => [
  'sh',
  '-c',
  `ulimit -f ${bytes / 512} && exec "$@"`,
  'sh',
  ...PRESENCED,
];

/** Runs a command to its end. A server that gets ready is stopped. */
export async function run([program, ...words], parameters, env) {
  const child = spawn(program, [...words, ...parameters], { env: { ...process.env, ...env } });
  child.stdin.on('error', () => {}).end('secret\n');
  let stderr = '';
  child.stderr.on('data', (chunk) => (stderr += chunk).includes('"Ready"') && child.kill());
  const [stdout, [code]] = await Promise.all([text(child.stdout), once(child, 'close')]);
  return { code, stdout, stderr };
}

export function withConnection(db, job) {
  const connection = new Sqlite(db);
  try {
    return job(connection);
  } finally {
    connection.close();
  }
}

export const formatOf = (db) =>
  withConnection(db, (connection) => connection.pragma('user_version', { simple: true }));

/** Writes a database as the release with this format did. From format 2 it has the user Ann. */
export function writeFormat(db, format) {
  fs.writeFileSync(db, '', { mode: 0o600 });
  withConnection(db, (connection) => {
    connection.pragma('journal_mode = WAL');
    connection.exec(
      `BEGIN; PRAGMA application_id = ${0x50524553}; PRAGMA user_version = ${format}`,
    );
    for (const { version, sql } of migrationsAfter(0, 'sqlite')) {
      if (version <= format) connection.exec(sql);
      if (version !== 2 || format < 2) continue;
      connection.exec(`INSERT INTO credentials
        VALUES ('example.com', 'ann', 'sip:ann@example.com', 'example.com', 'a', 'b')`);
    }
    connection.exec('COMMIT');
  });
}

/** Writes a database into a folder whose mode the test may change. */
export function databaseIn(folder, format, defer) {
  const home = fs.realpathSync(folder);
  const db = join(home, 'presence.db');
  writeFormat(db, format);
  defer(() => fs.chmodSync(home, 0o700));
  return { home, db };
}

/** The name, mode and bytes of each file in a folder. */
export function contentsOf(folder) {
  const describe = (path) => [path, modeOf(path), fs.readFileSync(path).toString('base64')];
  return fs.readdirSync(folder).map((name) => describe(join(folder, name)));
}

/** Overwrites the first page of a table. The result puts the page back. */
export function damage(db, table) {
  const sql = 'SELECT rootpage, page_size FROM sqlite_schema, pragma_page_size WHERE name = ?';
  const [page, size] = withConnection(db, (connection) => connection.prepare(sql).raw().get(table));
  const start = (page - 1) * size;
  const good = fs.readFileSync(db).subarray(start, start + size);
  const put = (bytes) => {
    const descriptor = fs.openSync(db, 'r+');
    fs.writeSync(descriptor, bytes, 0, size, start);
    fs.closeSync(descriptor);
  };
  put(Buffer.alloc(size, 0xff));
  return () => put(good);
}

/**
 * Call in a `describe`. Permissions do not bind root, so under root `command` runs as nobody, and
 * `own(folder)` gives that user a folder with its files.
 */
export function useOrdinaryUser() {
  const user = { command: PRESENCED, own() {} };
  if (!isRoot) return user;
  let copy;
  before(function () {
    this.timeout(120_000);
    const root = isPublic(ROOT) ? ROOT : (copy = publicCopy());
    const drop = `process.setgroups([]);process.setgid(${NOBODY});process.setuid(${NOBODY})`;
    const main = join(root, 'dist/cli/main.js');
    user.command = [process.execPath, '--import', `data:text/javascript,${drop}`, main];
  });
  after(() => copy && fs.rmSync(copy, { recursive: true }));
  user.own = (folder) => {
    for (const name of ['.', ...fs.readdirSync(folder)])
      fs.chownSync(join(folder, name), NOBODY, NOBODY);
  };
  return user;
}

function isPublic(path) {
  return (modeOf(path) & 0o005) === 0o005 && (path === dirname(path) || isPublic(dirname(path)));
}

/** For a checkout that only root can reach, such as one in root's home. */
function publicCopy() {
  const copy = fs.mkdtempSync(join(tmpdir(), 'presenced-'));
  const { packages } = JSON.parse(fs.readFileSync(join(ROOT, 'package-lock.json')));
  const needed = Object.keys(packages).filter((path) => path && !packages[path].dev);
  for (const path of ['package.json', 'dist', 'db', ...needed]) {
    if (!fs.existsSync(join(ROOT, path))) continue;
    fs.cpSync(join(ROOT, path), join(copy, path), { recursive: true, dereference: true });
  }
  for (const path of ['.', ...fs.readdirSync(copy, { recursive: true })])
    fs.chmodSync(join(copy, path), 0o755);
  return copy;
}
