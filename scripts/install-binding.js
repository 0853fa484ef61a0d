// Downloads or compiles the binding of better-sqlite3 12, unless a binding loads on this Node.
import { spawnSync } from 'node:child_process';

// A child process tries, because Windows cannot replace a binding that this process has loaded.
if (spawnSync(process.execPath, ['dist/store/sqlite/binding.js']).status !== 0) {
  console.error(
    `Installing SQLite for Node ${process.versions.node}. Where it has to be compiled, this takes minutes.`,
  );
  const command = 'npm run install --prefix node_modules/better-sqlite3';
  process.exitCode = spawnSync(command, { stdio: ['ignore', 2, 2], shell: true }).status ?? 1;
}
