import type { Command } from 'commander';
import { loadSettings } from '../server/settings/sources.js';
import { usage } from './program.js';
import { print } from './terminal.js';

const EXAMPLES = `
To restore, stop the server and serve from the copy.

Examples:
  presenced backup monday.db
  presenced backup --db /var/lib/presenced/presence.db --force /backups/latest.db`;

export function addBackupCommand(program: Command): void {
  const command = program
    .command('backup')
    .description('copy the SQLite database, also while a server runs on it')
    .argument('<FILE>', 'where to write the copy')
    .option('--db <PATH>', 'the database (default: as for serve)')
    .option('--config <FILE>', "the server's file of settings")
    .option('--force', 'replace FILE if it exists')
    .addHelpText('after', EXAMPLES);
  command.action(async (file: string, { force, ...flags }: Record<string, unknown>) => {
    const { db } = usage(command, () => loadSettings(flags, process.env));
    const { backUp } = await import('../store/sqlite/backup.js');
    backUp(db, file, { replace: force === true });
    print(`Copied ${db} to ${file}`);
  });
}
