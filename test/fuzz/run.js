// Runs every *.fuzz.js beside this file, sharing the time among them.
//
// A target's default export runs one case and throws, or rejects, if that shows a fault. It is
// given a `Random` (see random.js), its only source of chance, so that a seed repeats the case.
import { readdirSync } from 'node:fs';
import { Command, InvalidArgumentError } from 'commander';
import { Random } from './random.js';

const SUFFIX = '.fuzz.js';
const known = readdirSync(new URL('.', import.meta.url))
  .filter((file) => file.endsWith(SUFFIX))
  .map((file) => file.slice(0, -SUFFIX.length));

function number(value) {
  if (/^\d+(\.\d+)?$/.test(value)) return Number(value);
  throw new InvalidArgumentError('Give a number.');
}

const command = new Command('npm run fuzz --')
  .argument('[targets...]', `any of ${known.join(', ')} (default: all)`)
  .option('--seconds <n>', 'how long to run in all; 0 runs one case of each target', number, 30)
  .option('--seed <n>', 'the seed of the first case (default: a random one)', number)
  .parse();
const { seconds, seed: firstSeed = Math.floor(Math.random() * 2 ** 31) } = command.opts();
const names = command.args.length > 0 ? command.args : known;
const unknown = names.find((name) => !known.includes(name));
if (unknown) command.error(`There is no target "${unknown}".`, { exitCode: 2 });

for (const name of names) {
  const { default: runCase } = await import(`./${name}${SUFFIX}`);
  const deadline = performance.now() + (seconds * 1000) / names.length;
  let seed = firstSeed;
  try {
    do await runCase(new Random(seed++));
    while (performance.now() < deadline);
    console.log(`${name}: ${seed - firstSeed} cases from seed ${firstSeed}, no fault`);
  } catch (error) {
    console.error(error);
    console.error(
      `${name} failed. To repeat: npm run fuzz -- ${name} --seed ${seed - 1} --seconds 0`,
    );
    process.exitCode = 1;
  }
}
