import type { Command } from 'commander';

const EXAMPLES = `
The database is that of presenced serve: --db, PRESENCED_DB, "db" in the config file, or
./presence.db. A running server follows a change within a second. Only hashes are stored.

Examples:
  presenced user add sip:ann@example.com
  presenced user add sip:201@example.com --login ann --name "Ann Lee" --password-stdin < ann.txt
  presenced user import extensions.csv --domain example.com
  presenced user list --config /etc/presenced.json
  presenced user remove sip:ann@example.com`;

const commands = () => import('./user-commands.js');

export function addUserCommands(program: Command): void {
  const user = program
    .command('user')
    .description('add, import, list and remove the users who may log in')
    .addHelpText('afterAll', EXAMPLES);
  const subcommand = (name: string, description: string): Command =>
    user
      .command(name)
      .description(description)
      .option('--db <PATH|URL>', 'a SQLite file or a postgres:// URL (default: ./presence.db)')
      .option('--config <FILE>', "the server's JSON file of settings");

  subcommand('add', 'add a user, or give one a new password, login or name')
    .argument('<URI>', 'such as sip:ann@example.com')
    .option('--login <NAME>', 'the name to log in by (default: the user part of the address)')
    .option('--name <TEXT>', 'the display name; changing it alone needs no password')
    .option('--password-stdin', 'take the first line of stdin, rather than ask')
    .action(async (uri: string, _, command: Command) => (await commands()).add(command, uri));
  subcommand('import', 'add or change all the users of a table, or none if it has a fault')
    .argument(
      '<FILE>',
      'a CSV with the columns uri, password, and optionally login and name; - is stdin',
    )
    .option('--domain <NAME>', 'the domain of bare extensions (default: the one that is served)')
    .action(async (file: string, _, command: Command) =>
      (await import('./user-import.js')).importUsers(command, file),
    );
  subcommand('list', 'print the address of each user')
    .option('--long', 'add the login and the name, with tabs between')
    .action(async (_, command: Command) => (await commands()).list(command));
  subcommand('remove', 'remove a user, with their subscriptions, publications and registrations')
    .argument('<URI>', 'such as sip:ann@example.com')
    .option('--purge', 'remove their XCAP documents too')
    .action(async (uri: string, _, command: Command) => (await commands()).remove(command, uri));
}
