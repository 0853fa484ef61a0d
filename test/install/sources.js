// What a user installs from, made of the files of this checkout that git does not ignore.
import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { promisify } from 'node:util';

export const ROOT = fileURLToPath(new URL('../../', import.meta.url));

/** Whether this Node runs better-sqlite3 13, which needs no install script. */
export const IS_CURRENT = Number(process.versions.napi) >= 10;
/** Variables that make any attempt to compile fail. */
export const NO_COMPILER = { CC: 'false', CXX: 'false' };
export const NPM_INSTALL = ['npm', 'install', '--no-audit', '--no-fund', '--prefer-offline'];

/** Runs a program as from a fresh shell: without what `npm run` has told this process. */
export async function run(cwd, [program, ...parameters], variables = {}) {
  const own = Object.entries(process.env).filter(
    ([name]) => !/^npm_(package|lifecycle|config_local_prefix)/.test(name),
  );
  const PATH = process.env.PATH.split(':')
    .filter((part) => !part.includes('node_modules'))
    .join(':');
  const env = { ...Object.fromEntries(own), PATH, ...variables };
  try {
    return (await promisify(execFile)(program, parameters, { cwd, env })).stdout;
  } catch (error) {
    throw new Error(`${error.message}\n${error.stdout}`, { cause: error });
  }
}

/** Fails unless an installed package has the source that each of its source maps names. */
export function assertSourcesOfMaps(root) {
  const dist = join(root, 'dist');
  const maps = readdirSync(dist, { recursive: true }).filter((file) => file.endsWith('.map'));
  assert.ok(maps.length > 0);
  for (const map of maps) {
    const [path] = JSON.parse(readFileSync(join(dist, map), 'utf8')).sources;
    assert.ok(existsSync(join(dist, map, '..', path)), `${map} names ${path}`);
  }
}

export async function tarball(scratch) {
  const packed = await run(ROOT, ['npm', 'pack', '--silent', '--pack-destination', scratch]);
  return join(scratch, packed.trim().split('\n').at(-1));
}

/** A repository of its own, so that changes which are not yet committed count too. */
export async function snapshot(scratch) {
  const repository = join(scratch, 'repository');
  const listed = await run(ROOT, ['git', 'ls-files', '-z', '-co', '--exclude-standard']);
  for (const file of listed.split('\0').filter((name) => name && existsSync(join(ROOT, name)))) {
    cpSync(join(ROOT, file), join(repository, file));
  }
  const git = ['git', '-c', 'user.name=test', '-c', 'user.email=test@example.com'];
  await run(repository, [...git, 'init', '-q']);
  await run(repository, [...git, 'add', '-A']);
  await run(repository, [...git, 'commit', '-q', '--no-gpg-sign', '-m', 'Snapshot']);
  return repository;
}

export async function gitUrl(scratch) {
  return `git+${pathToFileURL(await snapshot(scratch)).href}`;
}

/**
 * The variables that offer this checkout's SQLite binding to the installer of better-sqlite3 12, in
 * place of the one it would download, or compile for minutes. FRESH_SQLITE=1 leaves it to do that.
 */
export async function prebuiltSqlite(scratch) {
  if (IS_CURRENT || process.env.FRESH_SQLITE) return {};
  const binding = join(ROOT, 'node_modules/better-sqlite3');
  const { version } = JSON.parse(readFileSync(join(binding, 'package.json'), 'utf8'));
  const { platform, arch, versions } = process;
  const folder = join(scratch, 'prebuilds');
  const name = `better-sqlite3-v${version}-node-v${versions.modules}-${platform}-${arch}.tar.gz`;
  mkdirSync(folder);
  await run(binding, ['tar', '-czf', join(folder, name), 'build/Release/better_sqlite3.node']);
  return { npm_config_better_sqlite3_local_prebuilds: folder };
}
