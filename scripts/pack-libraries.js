// Packs the libraries that install without the server, into the folder given or the current one.
// Each tarball holds the part of dist/ that its entry points import, and depends on what that part
// imports.
import { execSync } from 'node:child_process';
import { cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { importsIn } from './imports.js';

const whole = JSON.parse(readFileSync('package.json', 'utf8'));

const LIBRARIES = [
  {
    manual: 'docs/patch-reference.md',
    name: 'presenced-patch',
    description: 'Applies and creates XML patches: RFC 5261, RFC 7351 and MPEG-DASH MPD Patch',
    exports: { '.': whole.exports['./patch'] },
    bin: { 'presenced-patch': 'dist/cli/patch-main.js' },
  },
  {
    manual: 'docs/client.md',
    name: 'presenced-client',
    description: 'Publishes and watches SIP presence on sip.js, and reads and writes PIDF',
    exports: { '.': whole.exports['./client'], './pidf': whole.exports['./pidf'] },
  },
];

// npm runs a script in the project's root, and names the user's own folder in INIT_CWD.
const destination = resolve(process.env.INIT_CWD ?? '.', process.argv[2] ?? '.');
mkdirSync(destination, { recursive: true });
for (const library of LIBRARIES) {
  const folder = mkdtempSync(join(tmpdir(), 'presenced-pack-'));
  try {
    stage(library, folder);
    const tarball = execSync('npm pack --silent --no-dry-run --no-json', {
      cwd: folder,
      encoding: 'utf8',
    }).trim();
    cpSync(join(folder, tarball), join(destination, tarball));
    console.log(join(destination, tarball));
  } finally {
    rmSync(folder, { recursive: true });
  }
}

function stage({ manual, ...own }, folder) {
  const entries = Object.values(own.exports).flatMap(Object.values);
  const { files, packages } = reachedFrom([...entries, ...Object.values(own.bin ?? {})]);
  for (const file of ['LICENSE', ...files.flatMap(withSource)]) cpSync(file, join(folder, file));
  writeFileSync(join(folder, 'README.md'), withoutRelativeLinks(readFileSync(manual, 'utf8')));

  const { version, license, type, engines, sideEffects } = whole;
  const dependencies = Object.fromEntries(packages.map((name) => [name, rangeOf(name)]));
  const manifest = { ...own, version, license, type, engines, sideEffects, dependencies };
  writeFileSync(join(folder, 'package.json'), `${JSON.stringify(manifest, null, 2)}\n`);
}

/** A package holds one page of the manual, so a link to any other file keeps only its text. */
function withoutRelativeLinks(markdown) {
  // Code is matched first and kept, since `list[0](x)` looks like a link.
  const codeOrLink = /```.*?```|`[^`]*`|!?\[((?:`[^`]*`|[^`[\]])*)\]\((?!#|https?:)[^)]*\)/gs;
  return markdown.replace(codeOrLink, (match, text) => text ?? match);
}

/** Code imports code, and declarations import declarations. */
function reachedFrom(entries) {
  const files = new Set(entries.map((entry) => entry.replace(/^\.\//, '')));
  const packages = new Set();
  for (const file of files) {
    const imports = importsIn(file);
    const extension = file.endsWith('.d.ts') ? '.d.ts' : '.js';
    for (const each of imports.files) files.add(each.replace(/\.js$/, extension));
    for (const each of imports.packages) packages.add(each);
  }
  return { files: [...files], packages: [...packages].sort((a, b) => a.localeCompare(b)) };
}

function withSource(file) {
  if (!file.endsWith('.js')) return [file];
  return [file, `${file}.map`, file.replace(/^dist(.*)\.js$/, 'src$1.ts')];
}

function rangeOf(name) {
  if (name in whole.dependencies) return whole.dependencies[name];
  throw new Error(`A library imports ${name}, which is not among the dependencies`);
}
