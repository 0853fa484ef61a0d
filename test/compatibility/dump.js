// Databases as SQL text, which a reviewer can read and a driver can run.
import { execFileSync } from 'node:child_process';
import { findProgram } from '../support/programs.js';

export function dumpSqlite(connection) {
  const lines = ['BEGIN'];
  for (const name of ['application_id', 'user_version']) {
    lines.push(`PRAGMA ${name} = ${connection.pragma(name, { simple: true })}`);
  }
  const schema = connection.prepare('SELECT type, name, sql FROM sqlite_schema WHERE sql NOT NULL');
  for (const { type, name, sql } of schema.all()) {
    lines.push(sql);
    if (type !== 'table') continue;
    const columns = connection
      .pragma(`table_info(${name})`)
      .map((column) => `quote("${column.name}")`);
    for (const values of connection.prepare(`SELECT ${columns.join()} FROM ${name}`).raw().all()) {
      lines.push(`INSERT INTO ${name} VALUES (${values.join(', ')})`);
    }
  }
  return `${[...lines, 'COMMIT'].join(';\n')};\n`;
}

export function dumpPostgres(url) {
  const flags = ['--inserts', '--no-owner', '--no-privileges', url];
  const dump = execFileSync(findProgram('pg_dump', 'postgresql'), flags, { encoding: 'utf8' });
  // Only psql understands \restrict, and a server older than pg_dump may not know its timeouts.
  return dump.replace(/^(--( .*)?|\\(un)?restrict .*|SET \w+_timeout = 0;)\n+/gm, '');
}
