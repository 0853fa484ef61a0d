import { statSync } from 'node:fs';
import type { Failure } from './faults.js';
import { isMissing } from './permissions.js';

/**
 * Notices when an open file is removed or replaced. SQLite goes on committing to such a file, and
 * all of that is lost when the file is closed.
 */
export class Inodes {
  readonly #known: readonly (readonly [path: string, inode: number])[];

  constructor(paths: readonly string[]) {
    this.#known = paths
      .filter((path) => !isMissing(path))
      .map((path) => [path, statSync(path).ino]);
  }

  check(): Failure | undefined {
    const moved = this.#known.find(([path, inode]) => hasMoved(path, inode));
    return moved && { cause: 'moved', error: `${moved[0]} is not the file that was opened` };
  }
}

function hasMoved(path: string, inode: number): boolean {
  try {
    return statSync(path).ino !== inode;
  } catch {
    return isMissing(path);
  }
}
