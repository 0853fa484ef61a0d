import assert from 'node:assert/strict';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { ROOT, run } from './sources.js';

const { version } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));

const codeOf = (page) => page.match(/^```.*?^```/gms);
const proseOf = (page) => page.replace(/^```.*?^```/gms, '');
const linksOf = (page) =>
  [...proseOf(page).matchAll(/\]\(([^)]*)\)|^\[.*\]: (\S+)/gm)].map(([, a, b]) => a ?? b);
const wordsOf = (page) => page.replace(/\]\([^)]*\)/g, '').match(/\w+/g);
const anchorsOf = (page) =>
  [...proseOf(page).matchAll(/^#+ (.*)/gm)].map(
    ([, title]) =>
      `#${title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-')}`,
  );

describe("the libraries' READMEs", () => {
  let scratch;
  before(async () => {
    scratch = mkdtempSync(join(tmpdir(), 'presenced-readmes-'));
    await run(ROOT, [process.execPath, 'scripts/pack-libraries.js', scratch]);
  });
  after(() => rmSync(scratch, { recursive: true, force: true }));

  for (const [name, page] of [
    ['presenced-patch', 'docs/patch-reference.md'],
    ['presenced-client', 'docs/client.md'],
  ]) {
    it(`${name} has all of ${page}, and no dead link`, async () => {
      const manual = readFileSync(join(ROOT, page), 'utf8');
      const readme = await run(scratch, [
        'tar',
        '-xzOf',
        `${name}-${version}.tgz`,
        'package/README.md',
      ]);
      const leadsSomewhere = (link) => /^https?:/.test(link) || anchorsOf(readme).includes(link);
      assert.deepEqual(linksOf(readme), linksOf(manual).filter(leadsSomewhere));
      assert.deepEqual(wordsOf(readme), wordsOf(manual));
      assert.deepEqual(codeOf(readme), codeOf(manual));
    });
  }
});
