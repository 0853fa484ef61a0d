import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { openDatabase } from '../../dist/store/open.js';
import { makeCertificate } from '../client/certificate.js';
import { usePostgres } from '../support/postgres.js';
import { CLI, spawnServer } from '../support/process.js';
import { useServers } from '../support/server.js';

const { cert, key } = makeCertificate();
const HBA = `hostssl test1 all 127.0.0.1/32 trust
hostnossl test2 all 127.0.0.1/32 trust
host test3,postgres all 127.0.0.1/32 trust
`;

describe('TLS to PostgreSQL', () => {
  const files = { 'server.crt': cert, 'server.key': key, 'pg_hba.conf': HBA };
  const [secure, plain] = [usePostgres(['ssl=on'], { files }), usePostgres()];
  const { folder, defer } = useServers();
  const databases = {};
  before(async () => {
    for (const name of ['onlyTls', 'onlyPlain', 'either'])
      databases[name] = await secure.createDatabase();
    databases.withoutTls = await plain.createDatabase();
    // The certificate names 127.0.0.1 alone.
    databases.misnamed = databases.either.replace('127.0.0.1', 'localhost');
  });

  /** How the connection came about, and whether there was a warning. */
  async function outcomeOf(database, parameters) {
    const paths = { OWN: cert, OTHER: makeCertificate().cert };
    const query = parameters.replace(/OWN|OTHER/, (name) => {
      const path = join(folder(), name);
      writeFileSync(path, paths[name]);
      return path;
    });
    let warned = '';
    const log = { warn: () => (warned = ', with a warning') };
    try {
      const opened = await openDatabase(`${databases[database]}?${query}`, { log });
      const [{ ssl }] = await opened.read(
        'SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()',
      );
      await opened.close();
      return `${ssl ? 'TLS' : 'plain'}${warned}`;
    } catch (error) {
      return error.message;
    }
  }

  for (const [database, parameters, expected] of [
    ['either', '', /^TLS$/],
    ['withoutTls', '', /^plain$/],
    ['onlyPlain', '', /^plain$/],
    ['either', 'sslmode=disable', /^plain$/],
    ['onlyTls', 'sslmode=disable', /no pg_hba.conf entry/],
    ['either', 'sslmode=allow', /^plain, with a warning$/],
    ['onlyTls', 'sslmode=allow', /^TLS, with a warning$/],
    ['either', 'sslmode=prefer', /^TLS, with a warning$/],
    ['withoutTls', 'sslmode=prefer', /^plain, with a warning$/],
    ['misnamed', 'sslmode=require', /^TLS, with a warning$/],
    ['misnamed', 'sslmode=require&uselibpqcompat=true', /^TLS$/],
    ['misnamed', 'sslmode=no-verify', /^TLS$/],
    ['withoutTls', 'sslmode=require', /does not support SSL/],
    ['either', 'sslmode=require&sslrootcert=OTHER', /self.signed certificate/],
    ['either', 'sslrootcert=OWN', /^TLS, with a warning$/],
    ['misnamed', 'sslmode=verify-ca&sslrootcert=OWN', /^TLS, with a warning$/],
    ['either', 'sslmode=verify-ca&sslrootcert=OTHER', /self.signed certificate/],
    ['either', 'sslmode=verify-full&sslrootcert=OWN', /^TLS$/],
    ['misnamed', 'sslmode=verify-full&sslrootcert=OWN', /does not match certificate/],
    ['either', 'sslmode=verify-full', /self.signed certificate/],
    ['either', 'sslrootcert=system', /self.signed certificate/],
    ['either', 'ssl=true', /self.signed certificate/],
    ['either', 'sslmode=disable&sslmode=verify-full', /self.signed certificate/],
    ['either', 'sslrootcert=OWN&uselibpqcompat=true', /^TLS, with a warning$/],
    ['either', 'sslmode=require&sslrootcert=/absent', /ENOENT/],
    ['either', 'sslmode=prefer&sslnegotiation=direct', /needs sslmode=require or stronger/],
    ['either', 'sslmode=required', /sslmode must be one of disable, /],
  ]) {
    it(`with "${parameters}" at a database that is ${database}: ${expected.source}`, async () => {
      assert.match(await outcomeOf(database, parameters), expected);
    });
  }

  it('passes over a file that a variable names and that is absent, as psql does', async () => {
    const env = { PGSSLROOTCERT: '/absent', PGSSLCERT: '/absent', PGSSLKEY: '/absent' };
    const server = await spawnServer(['--db', databases.onlyTls], { env });
    defer(() => server.kill());
    assert.equal((await fetch(`${server.url('http')}/healthz`)).status, 200);
    await assert.rejects(
      spawnServer(['--db', databases.onlyTls], { env: { ...env, PGSSLMODE: 'verify-ca' } }),
      /ENOENT/,
    );
  });

  it('warns in the commands too', async () => {
    const [file, url] = [join(folder(), 'p.db'), `${await plain.createDatabase()}?sslmode=prefer`];
    await (await openDatabase(file)).close();
    for (const args of [
      ['migrate', '--from', file, '--to', url],
      ['user', 'list', '--db', url],
    ]) {
      const { stderr } = await promisify(execFile)(process.execPath, [CLI, ...args]);
      assert.match(stderr, /^presenced: The database's certificate is not verified/);
    }
  });

  it('takes PGSSLMODE too, and warns in a log that stays JSON', async () => {
    const server = await spawnServer(['--db', databases.onlyTls], {
      env: { PGSSLMODE: 'require' },
    });
    defer(() => server.kill());
    const unusual = server.log.filter(({ level }) => level !== 'info');
    assert.deepEqual(
      unusual.map(({ level, sslmode }) => [level, sslmode]),
      [['warn', 'require']],
    );
    assert.match(unusual[0].message, /not verified.*sslmode=verify-full/);
  });
});
