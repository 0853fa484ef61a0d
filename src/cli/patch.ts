import { InvalidArgumentError, Option, type Command } from 'commander';
import type * as Library from '../patch/index.js';
import { DEFAULT_LIMITS, MAX_DEPTH, type XmlLimits } from '../xml/limits.js';
import { inputName, readInput } from './input.js';
import { forStdout } from './terminal.js';

interface Flags extends XmlLimits {
  readonly idAttribute?: string[];
  readonly format?: Library.CreatePatchOptions['format'];
}

type Job = (library: typeof Library, first: Uint8Array, second: Uint8Array) => string;

const examples = (name: string): string => `
Examples:
  ${name} diff old.xml new.xml > change.xml
  ${name} patch old.xml change.xml
  ${name} diff old.xml new.xml | ${name} patch other.xml -
  ${name} diff --format mpd old.mpd new.mpd > change.mpp`;

export function addPatchCommands(program: Command): void {
  const patch = program
    .command('patch')
    .description('apply an XML patch (RFC 5261, RFC 7351, MPD Patch) and print the result')
    .argument('<target>', 'the document to patch; "-" is standard input')
    .argument('<patch>', 'the patch; "-" is standard input')
    .option(
      '--id-attribute <name>',
      'an attribute that id() knows besides xml:id; may be repeated',
      (name: string, names?: string[]) => [...(names ?? []), name],
    );
  withLimits(patch)
    .addHelpText('after', examples(program.name()))
    .action((first: string, second: string, flags: Flags) =>
      run(patch, first, second, flags, ({ applyPatch }, target, operations) =>
        applyPatch(target, operations, { limits: flags, idAttributes: flags.idAttribute }),
      ),
    );

  const diff = program
    .command('diff')
    .description('print the XML patch that turns one document into another')
    .argument('<old>', 'the document as it was; "-" is standard input')
    .argument('<new>', 'the document as it should be; "-" is standard input')
    .addOption(
      new Option('--format <name>', 'the kind of patch: mpd is the MPD Patch of MPEG-DASH')
        .choices(['rfc7351', 'mpd'])
        .default('rfc7351'),
    );
  withLimits(diff)
    .addHelpText('after', examples(program.name()))
    .action((first: string, second: string, flags: Flags) =>
      run(diff, first, second, flags, ({ createPatch }, before, after) =>
        createPatch(before, after, { limits: flags, format: flags.format }),
      ),
    );
}

function withLimits(command: Command): Command {
  const { maxDepth, maxSize, maxExpansion } = DEFAULT_LIMITS;
  return command
    .option('--max-depth <levels>', 'how deep elements may nest', upTo(MAX_DEPTH), maxDepth)
    .option('--max-size <bytes>', 'how large each file may be', upTo(2 ** 28), maxSize)
    .option(
      '--max-expansion <characters>',
      "how much a DOCTYPE's entities may add",
      upTo(2 ** 28),
      maxExpansion,
    );
}

function upTo(most: number): (value: string) => number {
  return (value) => {
    if (/^\d+$/.test(value) && Number(value) <= most) return Number(value);
    throw new InvalidArgumentError(`Give a whole number up to ${most}.`);
  };
}

async function run(
  command: Command,
  first: string,
  second: string,
  { maxSize }: XmlLimits,
  job: Job,
): Promise<void> {
  if (first === '-' && second === '-')
    command.error('error: only one document can be standard input');
  const library = await import('../patch/index.js');
  let output;
  try {
    output = job(library, await readInput(first, maxSize), await readInput(second, maxSize));
  } catch (cause) {
    if (cause instanceof library.PatchError) {
      throw new Error(`${inputName(second)}: ${cause.code}: ${cause.message}`, { cause });
    }
    if (!(cause instanceof library.XmlError)) throw cause;
    const name = inputName(cause.input === 'after' ? second : first);
    const position = cause.line === 0 ? '' : ` (line ${cause.line}, column ${cause.column})`;
    throw new Error(`${name}: ${cause.reason}${position}`, { cause });
  }
  process.stdout.write(forStdout(output.endsWith('\n') ? output : `${output}\n`));
}
