// What the executables share: the version, the wording of errors, and the exit status.
import { Command, CommanderError } from 'commander';
import { messageOf } from '../runtime/log.js';
import { packageVersion } from '../runtime/version.js';
import { handleOutputErrors } from './pipes.js';
import { warn } from './terminal.js';

export function createProgram(name: string): Command {
  return new Command(name)
    .version(packageVersion(), '--version', 'print the version')
    .configureOutput({ outputError: (text) => warn(usageError(text), name) })
    .exitOverride();
}

/** Exit status 2 is wrong usage, 1 a job that failed. */
export async function runProgram(program: Command): Promise<void> {
  const fail = (message: string): void => {
    warn(message, program.name());
    process.exitCode = 1;
  };
  handleOutputErrors((error) => fail(`cannot write to standard output: ${error.message}`));
  try {
    await program.parseAsync();
  } catch (error) {
    if (!(error instanceof CommanderError)) fail(messageOf(error));
    else if (error.exitCode !== 0) process.exitCode = 2;
  }
}

/** Runs `read`, and reports any error that it throws as a usage error. */
export function usage<T>(command: Command, read: () => T): T {
  try {
    return read();
  } catch (error) {
    return command.error(`error: ${messageOf(error)}`);
  }
}

/** Commander quotes arguments as they came, and puts its suggestion on a second line. */
function usageError(text: string): string {
  return text.replace(/^(error|presenced): |\n$/g, '').replace('\n(Did you mean', ' (did you mean');
}
