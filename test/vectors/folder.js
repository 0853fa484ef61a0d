// The examples of the RFCs and messages recorded from real clients are kept outside the project.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const FOLDER = fileURLToPath(new URL('../../../shared/vectors/', import.meta.url));

export const readVector = (path, encoding) => readFileSync(join(FOLDER, path), encoding);
export const listVectors = (path) => readdirSync(join(FOLDER, path));

/** A `describe` that, without the folder, reports one skipped test and the reason. */
export function describeVectors(title, define) {
  describe(
    title,
    existsSync(FOLDER) ? define : () => void it.skip('is skipped, as ../shared/vectors is absent'),
  );
}
