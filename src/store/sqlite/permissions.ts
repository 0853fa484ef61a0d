// Who may read and write a database and the files beside it. Nothing here opens an existing file,
// because closing it would release the locks that SQLite holds on it in this process.
import { accessSync, chmodSync, chownSync, constants, existsSync } from 'node:fs';
import { realpathSync, statSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { type Log, messageOf } from '../../runtime/log.js';
import { StorageError } from '../database.js';

/** The database and the two files that SQLite keeps beside it, where any link leads. */
export function filesOf(path: string): [database: string, wal: string, shm: string] {
  const real = existsSync(path) ? realpathSync(path) : path;
  return [real, `${real}-wal`, `${real}-shm`];
}

/** Unlike `!existsSync`, this is false for a file in a folder that this user may not enter. */
export function isMissing(path: string): boolean {
  try {
    statSync(path);
    return false;
  } catch (error) {
    return ['ENOENT', 'ENOTDIR'].includes((error as NodeJS.ErrnoException).code ?? '');
  }
}

/** Says why this user cannot write or create `file`. SQLite would silently open it read-only. */
export function whyUnwritable(file: string): string | undefined {
  const exists = existsSync(file);
  if (exists && !statSync(file).isFile()) {
    return `${file} is not a file: move it away, or choose another --db`;
  }
  const folder = dirname(file);
  try {
    if (exists) accessSync(file, constants.R_OK | constants.W_OK);
    else accessSync(`${folder}/`, constants.W_OK | constants.X_OK);
    return undefined;
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    const subject = exists ? file : `the folder ${folder}`;
    if (code === 'ENOENT' || code === 'ENOTDIR') {
      return `there is no folder ${folder}: create it, or choose another --db`;
    }
    if (code === 'EROFS') {
      return `${subject} is on a read-only file system: mount it writable, or choose another --db`;
    }
    const user = process.getuid ? `user ${process.getuid()}` : 'this user';
    return `${subject} cannot be written by ${user}: allow that with chown or chmod, or run as its owner`;
  }
}

export function checkWritable(files: readonly string[]): void {
  const objection = files.map(whyUnwritable).find(Boolean);
  if (objection) throw new StorageError(objection);
}

/** The stored hashes are enough to log in, so only its owner may read a new file. */
export function createPrivately(path: string): boolean {
  try {
    writeFileSync(path, '', { flag: 'wx', mode: 0o600 });
    return true;
  } catch {
    // Either the file exists, or SQLite will report the problem when it opens the path.
    return false;
  }
}

/** Gives a new file the database's owner and mode, so that `sudo` does not lock the server out. */
export function inheritAccess(file: string, database: string, mask = 0o777): void {
  const { uid, gid, mode } = statSync(database);
  try {
    chmodSync(file, mode & mask);
    chownSync(file, process.getuid?.() === 0 ? uid : -1, gid);
  } catch {
    // The file stays this user's: only root can give one away, and some file systems have no owners.
  }
}

/** Takes away everybody's right to read the files, or else warns of it. */
export function makePrivate(files: readonly string[], log: Pick<Log, 'warn'>): void {
  if (process.platform === 'win32') return;
  const exposed = files.filter((file) => modeOf(file) & 0o006);
  if (exposed.length === 0) return;
  const fields = { files: exposed.join(' ') };
  try {
    for (const file of exposed) {
      const mode = modeOf(file);
      if (mode & 0o002) throw new Error('they can also write it, and a server may rely on that');
      // A group that can write was chosen. One that can only read is the default of the umask.
      chmodSync(file, mode & (mode & 0o020 ? 0o770 : 0o700));
      if (modeOf(file) & 0o006) throw new Error('the file system ignores chmod');
    }
    log.warn('Made the database private, since it holds password hashes', fields);
  } catch (error) {
    const message = 'Every user of this machine can read the password hashes: use chmod o-rw';
    log.warn(message, { ...fields, error: messageOf(error) });
  }
}

function modeOf(file: string): number {
  return statSync(file, { throwIfNoEntry: false })?.mode ?? 0;
}
