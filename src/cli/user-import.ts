import type { Command } from 'commander';
import {
  explain,
  type Fault,
  type Outcome,
  type Progress,
  Provisioning,
} from '../auth/provisioning.js';
import { parseHostPort } from '../sip/message/uri.js';
import { isUnavailable } from '../store/database.js';
import { isPostgresUrl } from '../store/open.js';
import { readText } from './password.js';
import { print, warn } from './terminal.js';
import { siteOf, warnOfUnserved, withUsers } from './user-site.js';
import { readUsers, type Remark, type UserList } from './user-table.js';

const MAX_BYTES = 16 * 1024 * 1024;
/** Progress is shown from this many users. A smaller import ends too soon for it to be read. */
const PROGRESS_FROM = 1000;
const EMPTY_DATABASE = { location: ':memory:', isMissing: false };

export async function importUsers(command: Command, file: string): Promise<void> {
  const { domain: given } = command.opts<{ domain?: string }>();
  const domain = given === undefined ? undefined : parseHostPort(given)?.host;
  if (given !== undefined && !domain) {
    command.error('error: --domain must be a host name such as example.com');
  }
  const site = siteOf(command);
  const text = await readText(file, MAX_BYTES);
  if (/^(PK\x03\x04|ÐÏ\x11à)/.test(text)) throw new Error('this is a workbook: save it as CSV');
  const list = readUsers(text, { domains: site.domains, domain });
  const changes = [...list.users.values()];
  tell(list.warnings);
  // A file that is refused is still checked in full, and leaves no new database behind.
  if (list.faults.length > 0 || site.isMissing) {
    const faults = await withUsers(site.isMissing ? EMPTY_DATABASE : site, (users) =>
      new Provisioning(users).check(changes),
    );
    refuseAny(list, faults);
  }
  if (changes.length === 0) throw new Error('the table has no row below its header');
  const { outcomes, faults } = await withUsers(site, (users) =>
    new Provisioning(users)
      .apply(changes, progressOf(changes.length))
      .catch(isPostgresUrl(site.location) ? advise : undefined),
  );
  refuseAny(list, faults);
  warnOfUnserved(site, [...list.users.keys()]);
  const count = (effect: Outcome['effect']) =>
    `${outcomes.filter((each) => each.effect === effect).length} ${effect}`;
  const counts = [count('added'), count('changed'), count('unchanged')].join(', ');
  print(`Imported ${plural(changes.length, 'user')}: ${counts}`);
}

/** PostgreSQL also counts as unavailable if the transaction takes too long. */
function advise(error: unknown): never {
  if (!isUnavailable(error)) throw error;
  const advice = 'All users were stored or none: import again, a large file in parts';
  throw new Error(`the database did not answer. ${advice}`, { cause: error });
}

function refuseAny({ users, faults: inFile }: UserList, faults: readonly Fault[]): void {
  const lineOf = (address = '') => users.get(address)?.line;
  const located = faults.map((fault) => {
    const rivalLine = lineOf(fault.rival);
    const message = explain(
      rivalLine ? { ...fault, rival: `the user on line ${rivalLine}` } : fault,
    );
    return { line: lineOf(fault.address) ?? 0, message };
  });
  const all = [...inFile, ...located].sort((a, b) => a.line - b.line);
  if (all.length === 0) return;
  tell(all);
  throw new Error(
    `${plural(all.length, 'fault')}, so nothing was imported. Correct or delete each such row`,
  );
}

function tell(remarks: readonly Remark[]): void {
  for (const { line, message } of remarks) warn(`line ${line}: ${message}`);
}

function progressOf(total: number): Progress | undefined {
  if (total < PROGRESS_FROM) return undefined;
  const { stderr } = process;
  return {
    checked: (count) =>
      stderr.write(
        `Checking users: ${count} of ${total}${stderr.isTTY && count < total ? '\r' : '\n'}`,
      ),
    storing: (count) => stderr.write(`Storing ${plural(count, 'user')}\n`),
  };
}

function plural(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}
