import { existsSync } from 'node:fs';
import type { Command } from 'commander';
import { addressOfRecord, parseUri } from '../sip/message/uri.js';
import type { UserTable } from '../store/tables/users.js';
import { usage } from './connection.js';
import { commandLog, print, warn } from './terminal.js';

const EXAMPLES = `
The database is that of presenced serve: --db, PRESENCED_DB, "db" in the config file, or
./presence.db. A running server follows a change within a second. Only hashes are stored.

Examples:
  presenced user add sip:ann@example.com
  presenced user add sip:ann@example.com --db /var/lib/presenced/presence.db --password-stdin < ann.txt
  presenced user list --config /etc/presenced.json
  presenced user remove sip:ann@example.com`;

export function addUserCommands(program: Command): void {
  const user = program
    .command('user')
    .description('add, list and remove the users who may log in')
    .addHelpText('afterAll', EXAMPLES);
  const subcommand = (name: string, description: string): Command =>
    user
      .command(name)
      .description(description)
      .option('--db <PATH|URL>', 'a SQLite file or a postgres:// URL (default: ./presence.db)')
      .option('--config <FILE>', "the server's JSON file of settings");

  subcommand('add', 'add a user, or give one a new password')
    .argument('<URI>', 'such as sip:ann@example.com')
    .option('--password-stdin', 'take the first line of stdin, rather than ask')
    .action((uri: string, _, command: Command) => add(command, uri));
  subcommand('list', 'print the address of each user').action((_, command: Command) =>
    list(command),
  );
  subcommand('remove', 'remove a user and their registrations')
    .argument('<URI>', 'such as sip:ann@example.com')
    .action((uri: string, _, command: Command) => remove(command, uri));
}

async function add(command: Command, uri: string): Promise<void> {
  const address = usage(command, () => addressOf(uri));
  const { passwordStdin } = command.opts<{ passwordStdin?: boolean }>();
  if (!passwordStdin && !process.stdin.isTTY) {
    command.error('error: there is no terminal to ask for the password: use --password-stdin');
  }
  const location = await locationOf(command);
  const { askNewPassword, readPasswordFrom } = await import('./password.js');
  const { credentialsOf } = await import('../auth/users.js');
  const password = await (passwordStdin ? readPasswordFrom('-') : askNewPassword());
  // White space is often an accident: cmd.exe's `echo secret | presenced` adds a space.
  if (password !== password.trim()) warn('the white space around the password is part of it');
  const isNewFile = await isMissingFile(location);
  await withUsers(location, async (users) => {
    if (isNewFile) warn(`created the database ${location}`);
    const isKnown = await users.has(address);
    if (!(await users.put(address, credentialsOf(address, password)))) {
      throw new Error(`${address} would log in by the same name as another user`);
    }
    print(isKnown ? `Changed the password of ${address}` : `Added ${address}`);
  });
}

async function list(command: Command): Promise<void> {
  const addresses = await withUsers(await existing(command), (users) => users.addresses(), {
    readOnly: true,
  });
  for (const address of addresses) print(address);
}

async function remove(command: Command, uri: string): Promise<void> {
  const address = usage(command, () => addressOf(uri));
  const isRemoved = await withUsers(await existing(command), (users) => users.remove(address));
  if (!isRemoved) throw new Error(`there is no user ${address}`);
  print(`Removed ${address}`);
}

/** Error messages do not repeat `text`, since a URI can hold a password. */
function addressOf(text: string): string {
  const uri = /^(sips?|pres):/i.test(text) ? text : `sip:${text}`;
  const address = parseUri(uri)?.user ? addressOfRecord(uri) : undefined;
  if (!address) throw new Error('the user must be an address such as sip:ann@example.com');
  if (/:.*:.*@/.test(uri)) throw new Error('leave the password out of the address');
  return address;
}

async function locationOf(command: Command): Promise<string> {
  const { loadSettings } = await import('../server/settings/sources.js');
  const { db, config } = command.opts<{ db?: string; config?: string }>();
  const location = usage(command, () => loadSettings({ db, config }, process.env).db);
  if (location !== ':memory:') return location;
  return command.error('error: users in :memory: would be lost at once: give --db a file');
}

async function existing(command: Command): Promise<string> {
  const location = await locationOf(command);
  if (await isMissingFile(location)) throw new Error(`there is no database ${location}: give --db`);
  return location;
}

async function isMissingFile(location: string): Promise<boolean> {
  const { isPostgresUrl } = await import('../store/open.js');
  return !isPostgresUrl(location) && !existsSync(location);
}

async function withUsers<T>(
  location: string,
  job: (users: UserTable) => Promise<T>,
  { readOnly = false } = {},
): Promise<T> {
  const { openDatabase } = await import('../store/open.js');
  const { UserTable } = await import('../store/tables/users.js');
  const database = await openDatabase(location, { readOnly, log: commandLog });
  try {
    return await job(new UserTable(database));
  } finally {
    await database.close();
  }
}
