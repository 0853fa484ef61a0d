import assert from 'node:assert/strict';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { PAGE, render } from '../scripts/settings-doc.js';

const ROOT = new URL('../', import.meta.url);
const read = (path) => readFileSync(new URL(path, ROOT), 'utf8');
const pages = readdirSync(new URL('docs', ROOT))
  .filter((name) => name.endsWith('.md'))
  .map((name) => `docs/${name}`);

/** The anchors that GitHub gives the headings of a page. */
const anchorsIn = (text) =>
  [...text.matchAll(/^#+ (.+)$/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );

describe('the manual', () => {
  it('lists the settings as they are (else run: node scripts/settings-doc.js)', async () => {
    assert.equal(readFileSync(PAGE, 'utf8'), await render());
  });

  it('names the folders of src in the order that the linter holds them to', () => {
    const rooms = [...read('docs/architecture.md').matchAll(/^\| `src\/(\w+)`/gm)].map(
      ([, room]) => room,
    );
    assert.deepEqual(rooms.toSorted(), readdirSync(new URL('src', ROOT)).sort());
    const { overrides } = JSON.parse(read('.oxlintrc.json'));
    rooms.slice(1).forEach((room, index) => {
      const { rules } = overrides.find(({ files }) => files[0] === `src/${room}/**`);
      const banned = new RegExp(rules['no-restricted-imports'][1].patterns[0].regex);
      for (const above of rooms.slice(0, index + 1)) assert.match(`../${above}/file.js`, banned);
    });
  });

  it('has every page in the README, and no link that leads nowhere', () => {
    assert.deepEqual(
      pages.filter((page) => !read('README.md').includes(`(${page})`)),
      [],
    );
    const dead = [];
    for (const page of ['README.md', 'CONTRIBUTING.md', ...pages]) {
      for (const [, link] of read(page).matchAll(/\]\((?!https?:)([^)\s]+)\)/g)) {
        const target = new URL(link, new URL(page, ROOT));
        const anchor = target.hash.slice(1);
        if (!existsSync(target) || (anchor && !anchorsIn(read(target)).includes(anchor))) {
          dead.push(`${page}: ${link}`);
        }
      }
    }
    assert.deepEqual(dead, []);
  });
});
