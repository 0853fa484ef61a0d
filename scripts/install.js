// Installs the dependencies unless those of the current lock file are already there.
import { execSync } from 'node:child_process';
import { statSync } from 'node:fs';

const modified = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;

if (modified('node_modules/.package-lock.json') < modified('package-lock.json')) {
  console.error('Installing dependencies. Where SQLite has to be compiled, this takes minutes.');
  execSync('npm ci --include=dev', { stdio: ['ignore', 2, 2] });
}
