import assert from 'node:assert/strict';
import { Domains } from '../../dist/auth/domains.js';
import { readUsers } from '../../dist/cli/user-table.js';
import { at } from './office.js';

const read = (text, domain) => readUsers(text, { domains: new Domains(['example.com']), domain });
const remarks = (list) => list.map(({ line, message }) => `${line}: ${message}`);

/** Each user as address, password, login and name. */
function usersIn(text, domain) {
  const { users, faults } = read(text, domain);
  assert.deepEqual(faults, []);
  return [...users.values()].map((each) => [each.address, each.password, each.login, each.name]);
}

describe('a table of users', () => {
  const EXPECTED = [[at('0201'), '0042', '007', 'Lee, Zoë']];
  const HEADER = 'uri,password,login,name';
  const ROW = 'sip:0201@example.com,0042,007,"Lee, Zoë"';

  for (const [form, text] of Object.entries({
    commas: `${HEADER}\n${ROW}`,
    'semicolons and CRLF': 'URI;Password;LOGIN;Name\r\n0201;0042;007;Lee, Zoë\r\n',
    'tabs and CR': 'name\tlogin\tpassword\turi\rLee, Zoë\t007\t0042\t0201@EXAMPLE.com\r',
    "Excel's sep line": 'sep=~\nuri~password~login~name\n0201~0042~007~Lee, Zoë',
    'a title': `Phones; 19" rack, "first floor\n,,,\n\n${HEADER}\n${ROW}`,
    'empty rows and the header again': `${HEADER}\n\n,,,\n  \n"","","",""\n${ROW}\n${HEADER}\n`,
    'further columns': `Room,${HEADER},Notes,\n1,${ROW},"two\nlines",,,`,
    'a line break in the name': `${HEADER}\r\n0201,0042,007,"Lee,\r\nZoë"`,
    'formulas that keep zeros': `${HEADER}\n="0201","=""0042""",="007","Lee, Zoë"`,
    'an apostrophe before the extension': `${HEADER}\n'0201,0042,007,"Lee, Zoë"`,
    'aligned columns': 'uri , password, login, name\n0201, 0042    , 007  , "Lee, Zoë"',
    "a PBX's headings": 'Extension,Secret,Auth ID,Display_Name\n0201,0042,007,"Lee, Zoë"',
    'an empty password column':
      'extension,password,name,secret,username\n0201,,"Lee, Zoë",0042,007',
    'a password beside the secret':
      'extension,password,name,secret,username\n0201,1234,"Lee, Zoë",0042,007',
    'a name in two columns':
      'Number,FirstName,LastName,AuthID,AuthPassword\n0201,"Lee,",Zoë,007,0042',
  })) {
    it(`is read with ${form}`, () => assert.deepEqual(usersIn(text), EXPECTED));
  }

  it('takes a login away for an empty cell, but not for a row that ends early', () => {
    assert.deepEqual(usersIn(`${HEADER}\n1,x,,\n2,x`), [
      [at('1'), 'x', '', ''],
      [at('2'), 'x', undefined, undefined],
    ]);
  });

  it('takes the domain from the address, the flag or a column, in this order', () => {
    const text = 'username,domain,password\n1@a.example,b.example,x\n2,b.example,x\n3,,x';
    const hosts = (domain) => usersIn(text, domain).map(([address]) => address.split('@')[1]);
    assert.deepEqual(hosts(), ['a.example', 'b.example', 'example.com']);
    assert.deepEqual(hosts('::1'), ['a.example', '[::1]', '[::1]']);
  });

  it('keeps a password as it is, and remarks on what may be a surprise', () => {
    const text = 'ext,password\n1,"a,""b"";c"\n2,5"disk\n3, padded ';
    assert.deepEqual(
      usersIn(text).map(([, password]) => password),
      ['a,"b";c', '5"disk', ' padded '],
    );
    assert.deepEqual(remarks(read(text).warnings), [
      '1: taking the column "ext" as uri',
      '4: the white space around the password is part of it',
    ]);
  });

  it('gives the line of each fault, and quotes no cell', () => {
    const rows = [
      ['Title'],
      [''],
      ['uri,password,name'],
      ['1,hunter2,"Two'],
      [''],
      ['lines"'],
      [',,'],
      ['sip:1@example.com,hunter2', /same user as on line 4/],
      [',hunter2', /address is missing/],
      ['2,hunter,2,Ann', /more cells than the header/],
      ['sip:3:hunter2@example.com,x', /leave the password out/],
      ['hunter 2,4', /holds a space/],
      ['hunter2@,4', /must be an address/],
      ['5,"hunter', /password holds a line break/],
      ['2"'],
      ['4.41632E+11,hunter2', /rounded the uri/],
      ['6,1.23457E+11', /rounded the password/],
      ['7.0,hunter2', /as a decimal/],
      ['8,******', /hidden the password/],
      ['9,x,"Ann', /left open/],
      ['10,hunter2,"Bob" Lee'],
    ];
    const expected = rows.flatMap(([, pattern], index) => (pattern ? [[index + 1, pattern]] : []));
    for (const end of ['\n', '\r\n', '\r']) {
      const { faults } = read(rows.map(([row]) => row).join(end));
      assert.deepEqual(
        faults.map(({ line }) => line),
        expected.map(([line]) => line),
      );
      faults.forEach(({ message }, index) => assert.match(message, expected[index][1]));
      assert.doesNotMatch(remarks(faults).join(), /hunter/);
    }
  });

  it('is refused as a whole if it cannot be read, or is past a limit', () => {
    const numbered = (count) => Array.from({ length: count }, (_, n) => `${n},x\n`).join('');
    for (const [text, message] of [
      ['', /no line names the columns/],
      ['Phones\nuri,name\n201,Ann', /no column of passwords/],
      ['201,hunter2', /no line names the columns/],
      ['uri,password,Password\n1,a,b', /^line 1: two columns are named password$/],
      ['uri,password\n1,x\n\n2,"hunter2\n3,x\n', /^line 4: a quotation mark is left open[a-z, ]*$/],
      [`uri,password\n1,${'x'.repeat(200_000)}`, /^line 2: a row may have/],
      [`uri,password\n${numbered(20_001)}`, /may have 20000 rows/],
    ]) {
      assert.throws(() => read(text), { message });
    }
    assert.equal(usersIn(`uri,password\n${numbered(20_000)}${',\n'.repeat(1000)}`).length, 20_000);
  });
});
