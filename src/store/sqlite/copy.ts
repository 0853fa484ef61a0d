import { closeSync, fsyncSync, openSync, renameSync, rmSync } from 'node:fs';
import { dirname } from 'node:path';
import type { Sqlite } from './binding.js';
import { randomToken } from '../../runtime/token.js';

/** Copies a database as of one moment. The copy gets its name only once it is whole and on disk. */
export function writeCopy(source: Sqlite.Database, target: string, { replace = false } = {}): void {
  const partial = `${target}.${randomToken()}.partial`;
  try {
    // The copy holds password hashes, so only its owner may read it, from the start.
    closeSync(openSync(partial, 'wx', 0o600));
    // One read transaction. The backup API would begin again whenever the server commits.
    source.prepare('VACUUM INTO ?').run(partial);
    sync(partial, 'r+');
    // Fails if the name was taken while the copy was made.
    if (!replace) closeSync(openSync(target, 'wx'));
    renameSync(partial, target);
    if (process.platform !== 'win32') sync(dirname(target), 'r');
  } finally {
    for (const file of [partial, `${partial}-journal`]) rmSync(file, { force: true });
  }
}

function sync(path: string, flags: string): void {
  const descriptor = openSync(path, flags);
  try {
    fsyncSync(descriptor);
  } finally {
    closeSync(descriptor);
  }
}
