// Installs the dependencies unless those of the current lock file are already there. Their install
// scripts stay off: only better-sqlite3 12 needs one, and install-binding.js runs it when it must.
import { execSync } from 'node:child_process';
import { existsSync, statSync } from 'node:fs';

const modified = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;

if (modified('node_modules/.package-lock.json') < modified('package-lock.json')) {
  install('ci');
} else if (Number(process.versions.napi) >= 10 && !existsSync('node_modules/better-sqlite3-13')) {
  // Node 20's npm left this package out. `npm ci` would also delete the binding built for Node 20.
  install('install --no-save');
}

function install(command) {
  console.error('Installing dependencies.');
  const flags = '--include=dev --include=optional --ignore-scripts';
  execSync(`npm ${command} ${flags}`, { stdio: ['ignore', 2, 2] });
}
