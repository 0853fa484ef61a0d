// Runs the benchmarks, all on loopback and bounded in time. It needs Linux, for /proc.
import { cpus } from 'node:os';
import { Argument, Command, InvalidArgumentError } from 'commander';
import cluster from './cluster.js';
import compare from './compare.js';
import fairXcap from './fair-xcap.js';
import fairness from './fairness.js';
import notifications from './notifications.js';
import overload from './overload.js';
import { population, populationVariants } from './population.js';
import restart from './restart.js';
import { expiry, fanOut, soak } from './scale.js';
import { large, tracing } from './side-by-side.js';
import upstream from './upstream.js';

/** These run when they are imported. */
const script = (name) => () => import(`./${name}.js`);
const PARTS = {
  population,
  'population-variants': populationVariants,
  large,
  tracing,
  restart,
  overload,
  fairness,
  'fair-xcap': fairXcap,
  compare,
  'fan-out': fanOut,
  expiry,
  soak,
  cluster,
  notifications,
  upstream,
  patch: script('patch'),
  xcap: script('xcap'),
  lists: script('lists'),
  admin: script('admin'),
};

function positive(text) {
  if (Number(text) > 0 && Number.isFinite(Number(text))) return Number(text);
  throw new InvalidArgumentError('It must be a number above 0.');
}

function count(text) {
  if (Number.isInteger(positive(text))) return Number(text);
  throw new InvalidArgumentError('It must be a whole number.');
}

const command = new Command('npm run bench --')
  .addArgument(new Argument('[parts...]', 'what to run (default: all)').choices(Object.keys(PARTS)))
  .option('--rounds <n>', 'rounds of population and compare, of which the median counts', count, 5)
  .option('--seconds <n>', 'how long a server is measured (default: by part)', positive)
  .option(
    '--warm-up <seconds>',
    'the warm-up of large, tracing, overload and compare (default: by part)',
    positive,
  )
  .option(
    '--users <n>',
    'users in population, its variants, large, tracing, restart, overload and notifications (default: by part)',
    count,
  )
  .option('--publications <n>', 'large documents of the one user in fairness', count, 63)
  .option('--chart <file>', 'draw the result of population as SVG')
  .parse();

console.log(`Node ${process.version} on ${cpus().length} × ${cpus()[0].model}`);
for (const name of command.args.length > 0 ? command.args : Object.keys(PARTS)) {
  console.log(`\n== ${name}`);
  await PARTS[name](command.opts());
}
