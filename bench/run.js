// Runs the benchmarks, all on loopback and bounded in time. It needs Linux, for /proc.
import { cpus } from 'node:os';
import { Argument, Command } from 'commander';
import cluster from './cluster.js';
import compare from './compare.js';
import { expiry, fanOut, population, soak } from './scale.js';

/** These run when they are imported. */
const script = (name) => () => import(`./${name}.js`);
const PARTS = {
  compare,
  'fan-out': fanOut,
  population,
  expiry,
  soak,
  cluster,
  patch: script('patch'),
  xcap: script('xcap'),
  lists: script('lists'),
  admin: script('admin'),
};

const command = new Command('npm run bench --')
  .addArgument(new Argument('[parts...]', 'what to run (default: all)').choices(Object.keys(PARTS)))
  .option('--rounds <n>', 'rounds of compare, of which the median counts', Number, 5)
  .option('--seconds <n>', 'how long a server is measured in a round', Number, 5)
  .option('--chart <file>', 'draw the result of compare as SVG')
  .parse();

console.log(`Node ${process.version} on ${cpus().length} × ${cpus()[0].model}`);
for (const name of command.args.length > 0 ? command.args : Object.keys(PARTS)) {
  console.log(`\n== ${name}`);
  await PARTS[name](command.opts());
}
