import type { Command } from 'commander';
import type { Log } from '../runtime/log.js';
import { unknownVariables } from '../server/settings/variables.js';
import { commandLog } from './terminal.js';

/** A command with one of these flags reads the server's variables, or PRESENCED_PASSWORD. */
const FLAGS = ['--config', '--password-file'];

export function warnOfUnknownVariables(log: Log): void {
  for (const unknown of unknownVariables(process.env)) {
    log.warn('Ignored an unknown variable', { ...unknown });
  }
}

/** Makes each command that reads variables warn of unknown ones. `serve` warns in its own log. */
export function checkVariables(program: Command): void {
  program.hook('preAction', (_, command) => {
    const readsVariables = command.options.some(({ long = '' }) => FLAGS.includes(long));
    if (readsVariables && command.name() !== 'serve') warnOfUnknownVariables(commandLog);
  });
}
