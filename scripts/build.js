// Compiles src/ into dist/.
import { spawnSync } from 'node:child_process';
import { chmodSync } from 'node:fs';

const { status } = spawnSync('npx tsc', { stdio: 'inherit', shell: true });
if (status !== 0) process.exit(1);
chmodSync('dist/cli/main.js', 0o755);
