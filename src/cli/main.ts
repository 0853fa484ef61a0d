#!/usr/bin/env node
import { addBackupCommand } from './backup.js';
import { addMigrateCommand } from './migrate.js';
import { addPatchCommands } from './patch.js';
import { createProgram, runProgram } from './program.js';
import { addPublishCommand } from './publish.js';
import { addServeCommand } from './serve.js';
import { addUserCommands } from './user.js';
import { checkVariables } from './variables.js';
import { addWatchCommand } from './watch.js';
import { addXcapCommands } from './xcap.js';

const EXAMPLES = `
Examples, each in a terminal of its own:
  presenced serve
  presenced watch sip:alice@example.com
  presenced publish sip:alice@example.com --status busy --note "Writing"`;

const program = createProgram('presenced')
  .description('A SIP presence agent with partial PIDF, XML patch and XCAP')
  .addHelpText('after', EXAMPLES);
checkVariables(program);

// Each command imports what it needs when it runs, so that `patch` never loads a server.
addServeCommand(program);
addPublishCommand(program);
addWatchCommand(program);
addPatchCommands(program);
addXcapCommands(program);
addUserCommands(program);
addMigrateCommand(program);
addBackupCommand(program);

await runProgram(program);
