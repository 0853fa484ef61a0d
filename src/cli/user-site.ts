// The database and the domains of the server whose users a command changes.
import type { Command } from 'commander';
import type { Domains } from '../auth/domains.js';
import { systemClock } from '../runtime/clock.js';
import { domainsOf } from '../server/domains.js';
import { loadSettings } from '../server/settings/sources.js';
import { addressOfRecord, domainOf, parseUri } from '../sip/message/uri.js';
import { isPostgresUrl, openDatabase } from '../store/open.js';
import { isMissing } from '../store/sqlite/permissions.js';
import { UserTable } from '../store/tables/users.js';
import { usage } from './program.js';
import { commandLog, warn } from './terminal.js';

export interface Site {
  readonly location: string;
  /** Whether `location` is a file that does not exist yet. */
  readonly isMissing: boolean;
  readonly domains: Domains;
}

export function siteOf(command: Command): Site {
  const { db, config } = command.opts<{ db?: string; config?: string }>();
  const settings = usage(command, () => loadSettings({ db, config }, process.env));
  const location = settings.db;
  if (location === ':memory:') {
    command.error('error: users in :memory: would be lost at once: give --db a file');
  }
  return {
    location,
    isMissing: !isPostgresUrl(location) && isMissing(location),
    domains: domainsOf(settings, systemClock),
  };
}

export function existingSiteOf(command: Command): Site {
  const site = siteOf(command);
  if (site.isMissing) throw new Error(`there is no database ${site.location}: give --db`);
  return site;
}

export async function withUsers<T>(
  site: Omit<Site, 'domains'>,
  job: (users: UserTable) => Promise<T>,
  { readOnly = false } = {},
): Promise<T> {
  const database = await openDatabase(site.location, { readOnly, log: commandLog });
  try {
    if (site.isMissing) warn(`created the database ${site.location}`);
    return await job(new UserTable(database));
  } finally {
    await database.close();
  }
}

/** Error messages do not repeat `text`, since a URI can hold a password. */
export function addressOf(text: string): string {
  const uri = /^(sips?|pres):/i.test(text) ? text : `sip:${text}`;
  const address = parseUri(uri)?.user ? addressOfRecord(uri) : undefined;
  if (!address) throw new Error('the user must be an address such as sip:ann@example.com');
  if (/^[^:]*:[^:]*:.*@/.test(uri)) throw new Error('leave the password out of the address');
  return address;
}

/** Only a warning, since a user of another domain can still log in to watch. */
export function warnOfUnserved({ domains }: Site, addresses: readonly string[]): void {
  const unserved = addresses.filter((address) => !domains.serves(address));
  for (const domain of new Set(unserved.map(domainOf))) {
    warn(`the settings do not serve the domain ${domain}, so its users cannot register or publish`);
  }
}
