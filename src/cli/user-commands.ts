// `user add`, `user list` and `user remove`.
import type { Command } from 'commander';
import { explain, loginOrNameFault, Provisioning, type UserChange } from '../auth/provisioning.js';
import { defaultLogin } from '../auth/users.js';
import { excerpt } from '../xml/error.js';
import { askNewPassword, readPasswordFrom } from './password.js';
import { usage } from './program.js';
import { print, warn } from './terminal.js';
import {
  addressOf,
  existingSiteOf,
  type Site,
  siteOf,
  warnOfUnserved,
  withUsers,
} from './user-site.js';

export async function add(command: Command, uri: string): Promise<void> {
  const { login, name } = command.opts<{ login?: string; name?: string }>();
  const given = usage(command, () => addressOf(uri));
  const site = siteOf(command);
  const address = site.domains.resolve(given);
  const details = { address, login, name };
  const complaint = loginOrNameFault(details);
  if (complaint) command.error(`error: ${complaint}`);
  const password = await passwordFor(command, site, details);
  const { outcomes, faults } = await withUsers(site, (users) =>
    new Provisioning(users).apply([{ ...details, password }]),
  );
  if (faults[0]) throw new Error(explain(faults[0]));
  warnOfUnserved(site, [address]);
  if (outcomes[0]?.effect === 'added') return print(`Added ${address}`);
  const isPasswordOnly = login === undefined && name === undefined;
  print(isPasswordOnly ? `Changed the password of ${address}` : `Changed ${address}`);
}

/** Undefined if the command only renames a user, and was not given a password. */
async function passwordFor(
  command: Command,
  site: Site,
  details: UserChange,
): Promise<string | undefined> {
  const { passwordStdin } = command.opts<{ passwordStdin?: boolean }>();
  if (!passwordStdin && details.name !== undefined && !site.isMissing) {
    const [fault] = await withUsers(site, (users) => new Provisioning(users).check([details]));
    if (!fault) return undefined;
  }
  if (!passwordStdin && !process.stdin.isTTY) {
    command.error('error: there is no terminal to ask for the password: use --password-stdin');
  }
  const password = await (passwordStdin ? readPasswordFrom('-') : askNewPassword());
  // White space is often an accident: cmd.exe's `echo secret | presenced` adds a space.
  if (password !== password.trim()) warn('the white space around the password is part of it');
  return password;
}

export async function list(command: Command): Promise<void> {
  const { long } = command.opts<{ long?: boolean }>();
  const all = await withUsers(existingSiteOf(command), (users) => users.all(), { readOnly: true });
  for (const { address, login, name } of all) {
    const cells = long ? [address, login ?? defaultLogin(address), name ?? ''] : [address];
    console.log(cells.map((cell) => excerpt(cell, Infinity)).join('\t'));
  }
}

export async function remove(command: Command, uri: string): Promise<void> {
  const { purge = false } = command.opts<{ purge?: boolean }>();
  const given = usage(command, () => addressOf(uri));
  const site = existingSiteOf(command);
  await withUsers(site, async (users) => {
    const address = await users.resolve(given, site.domains);
    if (!(await users.remove(address, { purge }))) throw new Error(`there is no user ${address}`);
    print(purge ? `Removed ${address} with their XCAP documents` : `Removed ${address}`);
  });
}
