// Runs a command with no network but loopback, where Linux allows that: node isolate.js mocha …
// Linphone and Chromium look up their route to a public address, and no setting stops them.
import { spawnSync } from 'node:child_process';

// Linphone goes offline without a default route, so there is one that leads nowhere.
const setUp = 'ip link set lo up && ip address add 192.0.2.1 dev lo && ip route add default dev lo';
const inNamespace = ['-rn', 'sh', '-c', `${setUp} && exec "$@"`, 'sh'];
const command = process.argv.slice(2);
const canIsolate = spawnSync('unshare', [...inNamespace, 'true']).status === 0;
if (!canIsolate) console.warn('No network namespace (it needs unshare and ip): running without');
const [program, ...args] = canIsolate ? ['unshare', ...inNamespace, ...command] : command;
process.exitCode = spawnSync(program, args, { stdio: 'inherit' }).status ?? 1;
