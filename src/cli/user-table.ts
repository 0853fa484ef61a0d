// Turns the rows of a table into changes of users. No fault quotes a cell, since a row whose cells
// have shifted can have its password in any column.
import type { Domains } from '../auth/domains.js';
import type { UserChange } from '../auth/provisioning.js';
import { messageOf } from '../runtime/log.js';
import { formatHostPort } from '../sip/message/uri.js';
import { readTable, type Row, type Table } from './csv.js';
import { addressOf } from './user-site.js';

export interface Remark {
  readonly line: number;
  readonly message: string;
}

export interface UserList {
  /** Keyed by address. */
  readonly users: ReadonlyMap<string, UserChange & { readonly line: number }>;
  readonly faults: readonly Remark[];
  readonly warnings: readonly Remark[];
}

export interface Naming {
  readonly domains: Domains;
  /** The domain of bare extensions. It overrides a domain column and the sole served domain. */
  readonly domain: string | undefined;
}

/** One transaction stores all rows, and must finish within five seconds on PostgreSQL. */
const MAX_ROWS = 20_000;

/** The headings that name each field, the best first, without case, spaces or punctuation. */
const HEADINGS = {
  uri: 'uri sipuri sipaddress aor extension extensionnumber ext number username user userid address',
  // FreePBX exports both `secret` and `password`, and phones use the first.
  password: 'sippassword sipsecret authpassword registrationpassword secret password pass pwd',
  login:
    'login loginname authid authuser authusername authname authenticationid registrationname username',
  name: 'name displayname fullname calleridname effectivecalleridname',
  firstName: 'firstname',
  lastName: 'lastname',
  domain: 'domain domainname sipdomain',
};

type Field = keyof typeof HEADINGS;
type Columns = ReadonlyMap<Field, number>;

export function readUsers(text: string, naming: Naming): UserList {
  const namesAddresses = (cells: readonly string[]) => columnsFor('uri', cells).length > 0;
  const isHeader = (cells: readonly string[]) =>
    namesAddresses(cells) && columnsFor('password', cells).length > 0;
  const table = readTable(text, isHeader, MAX_ROWS);
  if (!table || !isHeader(table.header.cells)) {
    if (namesAddresses(readTable(text, namesAddresses, MAX_ROWS)?.header.cells ?? []))
      throw new Error('the header has no column of passwords: add one named password');
    throw new Error(
      'no line names the columns: begin with a header such as uri,password,login,name',
    );
  }
  const columns = chooseColumns(table);
  const users = new Map<string, UserChange & { line: number }>();
  const [faults, warnings] = [[] as Remark[], describeColumns(columns, table.header)];
  for (const row of table.rows) {
    const { line, cells } = row;
    try {
      if (cells.slice(table.header.cells.length).some((cell) => cell.trim())) {
        throw new Error(
          'more cells than the header has: put quotation marks around a cell that holds the delimiter',
        );
      }
      const change = changeOf(row, columns, naming);
      const first = users.get(change.address);
      if (first) throw new Error(`the same user as on line ${first.line}`);
      users.set(change.address, { ...change, line });
      if (change.password !== change.password?.trim())
        warnings.push({ line, message: 'the white space around the password is part of it' });
    } catch (error) {
      faults.push({ line, message: messageOf(error) });
    }
  }
  return { users, faults, warnings };
}

function plain(heading: string): string {
  return heading.toLowerCase().replace(/[^\p{L}\d]/gu, '');
}

function columnsFor(field: Field, header: readonly string[]): number[] {
  const headings = header.map(plain);
  return HEADINGS[field]
    .split(' ')
    .flatMap((wanted) => headings.flatMap((heading, at) => (heading === wanted ? at : [])));
}

function chooseColumns({ header, rows }: Table): Columns {
  const columns = new Map<Field, number>();
  const headings = header.cells.map(plain);
  const filled = new Set(
    rows.flatMap(({ cells }) => cells.flatMap((cell, at) => (cell ? at : []))),
  );
  for (const field of Object.keys(HEADINGS) as Field[]) {
    const free = columnsFor(field, header.cells).filter((at) => at !== columns.get('uri'));
    // An export may have several columns for a field, and fill only one.
    const [chosen = free[0], next = -1] = free.filter((at) => filled.has(at));
    if (chosen === undefined) continue;
    if (headings[chosen] === headings[next])
      throw new Error(`line ${header.line}: two columns are named ${headings[chosen]}`);
    columns.set(field, chosen);
  }
  return columns;
}

/** Says which column was taken for a field, where the heading alone leaves room for doubt. */
function describeColumns(columns: Columns, { line, cells }: Row): Remark[] {
  return [...columns].flatMap(([field, at]) => {
    const heading = cells[at]?.trim() ?? '';
    const isPlain = plain(heading) === plain(field) && columnsFor(field, cells).length === 1;
    return isPlain ? [] : { line, message: `taking the column "${heading}" as ${field}` };
  });
}

function changeOf({ cells }: Row, columns: Columns, naming: Naming): UserChange {
  const cellOf = (field: Field): string | undefined => {
    const at = columns.get(field);
    const cell = at === undefined ? undefined : cells[at];
    if (field !== 'name' && /^\d[.,]\d+E\+\d\d$/.test(cell ?? '')) {
      throw new Error(`a spreadsheet has rounded the ${field}: format its column as text`);
    }
    return cell;
  };
  // A stray quotation mark takes in the following lines, up to the next stray one.
  if (cells.some((cell) => cell.startsWith('"') && cell.includes('\n')))
    throw new Error('a quotation mark is left open');
  const password = cellOf('password') ?? '';
  if (password.includes('\n')) throw new Error('the password holds a line break');
  if (/^[*•]{3,}$/.test(password)) throw new Error('the export has hidden the password');
  const parts = [cellOf('firstName'), cellOf('lastName')].filter((part) => part !== undefined);
  const name = cellOf('name') || (parts.length > 0 ? parts.join(' ') : cellOf('name'));
  const domain = naming.domain ?? (cellOf('domain')?.trim() || naming.domains.sole);
  return {
    address: naming.domains.resolve(addressIn(cellOf('uri')?.trim() ?? '', domain)),
    password: password.trim() ? password : undefined,
    login: cellOf('login')?.trim(),
    name: name?.replace(/[\t\n ]+/g, ' '),
  };
}

function addressIn(cell: string, domain: string | undefined): string {
  // A spreadsheet marks digits as text with an apostrophe.
  const text = cell.replace(/^'(?=\+?\d)/, '').replace(/^<(.*)>$/, '$1');
  if (!text) throw new Error('the address is missing');
  if (/[\s\p{C}]/u.test(text))
    throw new Error('the address holds a space or an invisible character');
  if (text.includes('@')) return addressOf(text);
  if (/^\d+[.,]\d+$/.test(text))
    throw new Error('the extension is written as a decimal: format its column as text');
  if (!domain) throw new Error('the extension has no domain: give --domain');
  return addressOf(`${text}@${domain.startsWith('[') ? domain : formatHostPort(domain)}`);
}
