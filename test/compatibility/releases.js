// What scripts/record-release.js has recorded: one folder for each release.
import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const ROOT = fileURLToPath(new URL('../../', import.meta.url));
export const RELEASES = fileURLToPath(new URL('releases', import.meta.url));

export function recordedReleases() {
  const folders = readdirSync(RELEASES, { withFileTypes: true }).filter((entry) =>
    entry.isDirectory(),
  );
  assert.ok(folders.length > 0, 'No release is recorded');
  return folders.map(({ name }) => {
    const read = (file) => readFileSync(join(RELEASES, name, file), 'utf8');
    return { name, read, readJson: (file) => JSON.parse(read(file)) };
  });
}
