// The failures of SQLite that concern the whole file, as opposed to one statement.
import { messageOf } from '../../runtime/log.js';

/** `/healthz` shows these texts to anybody, so they name no path. */
export const FAULTS = {
  damaged: 'the file is damaged or unreadable: stop the server and restore a backup',
  full: 'the disk is full: free some space',
  unwritable:
    'the file cannot be written: free some space, or check the quota, the permissions and the disk',
  locked: 'another program keeps the file locked: let it finish, or stop it',
  moved:
    'a file of the database was removed or replaced: put it back, or restart the server, after removing the -wal file if you restored a backup',
  stopped: 'the thread that writes the file has stopped: restart the server',
} as const;

export type FaultCause = keyof typeof FAULTS;

/** An error as plain data, since SQLite's error class does not survive the way between threads. */
export interface Failure {
  /** Undefined if only one statement is at fault. */
  readonly cause: FaultCause | undefined;
  readonly error: string;
}

/** The first match counts. Besides SQLite's codes, these are the codes of `node:fs`. */
const CODES: readonly (readonly [RegExp, FaultCause])[] = [
  [/^SQLITE_(CORRUPT|NOTADB|IOERR_(READ|SHORT_READ|CORRUPTFS))/, 'damaged'],
  [/^(SQLITE_FULL|ENOSPC)/, 'full'],
  // SQLite reports a quota or a limit on the size of files as an I/O error.
  [/^(SQLITE_(IOERR|READONLY|CANTOPEN|PERM)|EDQUOT|EFBIG)/, 'unwritable'],
  [/^SQLITE_(BUSY|PROTOCOL)/, 'locked'],
];

export function failureOf(error: unknown): Failure {
  const code = error instanceof Error && 'code' in error ? String(error.code) : '';
  return { cause: CODES.find(([codes]) => codes.test(code))?.[1], error: messageOf(error) };
}

/** One line that says what went wrong and, for a fault, what to do. */
export function explain({ cause, error }: Failure): string {
  if (error === 'file is not a database') return `${error}: check the path, or restore a backup`;
  return cause ? `${FAULTS[cause]} (${error})` : error;
}

export function isPublicFault(fault: string): boolean {
  return Object.values<string>(FAULTS).includes(fault);
}
