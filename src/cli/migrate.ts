import type { Command } from 'commander';
import type { TransferProgress } from '../store/transfer.js';
import { commandLog } from './terminal.js';

const EXAMPLE = `
Stop the server first. The target must be empty, and the source is left unchanged.

Example:
  presenced migrate --from presence.db --to postgres://presenced@db.example.com/presence`;

export function addMigrateCommand(program: Command): void {
  const command = program
    .command('migrate')
    .description('copy everything from a SQLite file into PostgreSQL')
    .requiredOption('--from <PATH>', 'the SQLite file')
    .requiredOption('--to <URL>', 'the postgres:// URL')
    .addHelpText('after', EXAMPLE)
    .action(async ({ from, to }: { from: string; to: string }) => {
      const { isFilePath, isPostgresUrl } = await import('../store/open.js');
      if (!isFilePath(from) || !isPostgresUrl(to)) {
        command.error('presenced: --from must be a SQLite file, and --to a postgres:// URL');
      }
      const { transfer } = await import('../store/transfer.js');
      const counts = await transfer(from, to, showProgress, commandLog);
      for (const [table, count] of counts) console.log(`${table}: ${count} copied and verified`);
    });
}

function showProgress({ table, copied, total }: TransferProgress): void {
  const end = process.stderr.isTTY && copied < total ? '\r' : '\n';
  process.stderr.write(`Copying ${table}: ${copied} of ${total}${end}`);
}
