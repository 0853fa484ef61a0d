#!/usr/bin/env node
import { Command, CommanderError } from 'commander';
import { messageOf } from '../runtime/log.js';
import { packageVersion } from '../runtime/version.js';
import { addBackupCommand } from './backup.js';
import { addMigrateCommand } from './migrate.js';
import { addPatchCommands } from './patch.js';
import { addPublishCommand } from './publish.js';
import { addServeCommand } from './serve.js';
import { warn } from './terminal.js';
import { addUserCommands } from './user.js';
import { addWatchCommand } from './watch.js';
import { addXcapCommands } from './xcap.js';

const EXAMPLES = `
Examples, each in a terminal of its own:
  presenced serve
  presenced watch sip:alice@example.com
  presenced publish sip:alice@example.com --status busy --note "Writing"`;

const program = new Command('presenced')
  .description('A SIP presence agent with partial PIDF, XML patch and XCAP')
  .version(packageVersion(), '--version', 'print the version')
  .addHelpText('after', EXAMPLES)
  .configureOutput({ outputError: reportUsage })
  .exitOverride();

// Each command imports what it needs when it runs, so that `patch` never loads a server.
addServeCommand(program);
addPublishCommand(program);
addWatchCommand(program);
addPatchCommands(program);
addXcapCommands(program);
addUserCommands(program);
addMigrateCommand(program);
addBackupCommand(program);

try {
  await program.parseAsync();
} catch (error) {
  process.exitCode = report(error);
}

/** Exit status 2 is wrong usage, 1 a job that failed. */
function report(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2;
  warn(messageOf(error));
  return 1;
}

/** Commander quotes arguments as they came, and puts its suggestion on a second line. */
function reportUsage(text: string): void {
  warn(text.replace(/^(error|presenced): |\n$/g, '').replace('\n(Did you mean', ' (did you mean'));
}
