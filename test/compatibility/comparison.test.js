// The checks behind "programs keep working" must refuse what breaks, and pass what only adds.
import assert from 'node:assert/strict';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { breakingTypeChanges } from './compare-types.js';
import { describeTypes } from './describe-types.js';
import { breakingChanges } from './surface.js';

const RELEASED = `
interface Limits { depth?: number }
export interface Options { name?: string; limits?: Limits; onDone?: (report: Report) => void }
export interface Report { readonly code: 'ok' | 'late'; readonly note?: string; readonly tags: string[]; readonly cause?: Report }
export declare class Job<Kind extends string = 'plain'> {
  #private;
  private secret;
  label: string;
  constructor(kind: Kind, options?: Options);
  run(input: string | number): Promise<Report>;
}
export declare function parse(text: string): Report;
export declare function parse(bytes: Uint8Array): Report;
export {};`;

/** A change, the text that it replaces, the new text, and the complaint if it breaks a program. */
// prettier-ignore
const CHANGES = [
  ['a removed type', 'export interface Report', 'interface Report', /Report is gone/],
  ['a removed optional member', 'name?: string;', '', /name is gone/],
  ['a removed member of a type that is not exported', 'depth?: number', '', /limits\.depth is gone/],
  ['a removed overload', 'export declare function parse(bytes: Uint8Array): Report;', '', /no longer be Uint8Array/],
  ['a method made private', 'run(input: string | number): Promise<Report>', 'private run', /run is gone/],
  ["a method's parameter narrowed", 'string | number', 'string', /run\(argument 1\) can no longer be number/],
  ['a parameter made required', 'options?:', 'options:', /requires more arguments/],
  ['a further required parameter', 'text: string', 'text: string, strict: boolean', /parse/],
  ['an option made required', 'name?:', 'name:', /name is now required/],
  ['a further required option', 'name?: string;', 'name?: string; id: string;', /id is now required/],
  ['a result that may be absent', 'Promise<Report>', 'Promise<Report | undefined>', /may now be undefined/],
  ['a member of a result made optional', 'readonly tags:', 'readonly tags?:', /tags may now be undefined/],
  ['a result made read-only', 'tags: string[]', 'tags: readonly string[]', /tags may now be ReadonlyArray/],
  ['a member made read-only', 'label:', 'readonly label:', /label is now read-only/],
  ['a removed literal', "'ok' | 'late'", "'ok'", /code can no longer be "late"/],
  ['a callback that gets less', '(report: Report)', '(report?: Report)', /onDone\(argument 1\) may now be undefined/],
  ['a type parameter made required', " = 'plain'", '', /Job<1> is now required/],
  ['a further option', 'name?: string;', 'name?: string; id?: string;'],
  ['a further optional parameter', 'text: string', 'text: string, strict?: boolean'],
  ['a further member of a result', 'readonly note?', 'readonly took: number; readonly note?'],
  ['a further method', 'label: string;', 'label: string; toString(): string;'],
  ['a further literal', "'ok' | 'late'", "'ok' | 'late' | 'lost'"],
  ['a further argument for a callback', '(report: Report)', '(report: Report, took: number)'],
  ['a wider parameter', 'string | number', 'string | number | Date'],
  ['a result that is now always there', 'note?:', 'note:'],
  ['renamed private names', /Limits|Kind|secret/g, '$&Renamed'],
];

describe('comparing types', () => {
  let root, described;
  before(() => {
    root = mkdtempSync(join(tmpdir(), 'presenced-'));
    const variants = [RELEASED, ...CHANGES.map(([, from, to]) => RELEASED.replace(from, to))];
    assert.equal(new Set(variants).size, variants.length, 'every change must alter the text');
    const exports = {};
    for (const [index, text] of variants.entries()) {
      writeFileSync(join(root, `${index}.d.ts`), text);
      exports[`./${index}`] = { types: `./${index}.d.ts`, default: `./${index}.js` };
    }
    writeFileSync(join(root, 'package.json'), JSON.stringify({ name: 'sample', exports }));
    described = describeTypes(root);
  });
  after(() => rmSync(root, { recursive: true }));

  /** The description of one entry point, as if it were the whole package. */
  function variant(index) {
    const own = Object.entries(described.exports)
      .map(([label, description]) => [...label.split(' '), description])
      .filter(([path]) => path === `sample/${index}`);
    return { ...described, exports: Object.fromEntries(own.map(([, ...entry]) => entry)) };
  }

  for (const [index, [change, , , complaint]] of CHANGES.entries()) {
    it(`${complaint ? 'refuses' : 'passes'} ${change}`, () => {
      const problems = breakingTypeChanges(variant(0), variant(index + 1));
      assert.match(problems.join('\n'), complaint ?? /^$/);
    });
  }
});

describe('comparing commands, settings and routes', () => {
  const released = { put: { offers: ['--type VALUE'], requires: ['argument 1'] }, get: {} };

  it('refuses what is gone or newly required', () => {
    assert.deepEqual(breakingChanges(released, { put: { requires: ['argument 1', '--to'] } }), [
      'put: --type VALUE is gone',
      'put: --to is now required',
      'get is gone',
    ]);
  });

  it('passes what is added or no longer required', () => {
    const current = {
      put: { offers: ['--type VALUE', '--json'] },
      get: {},
      copy: { requires: ['--to'] },
    };
    assert.deepEqual(breakingChanges(released, current), []);
  });
});
