import { existsSync, readFileSync } from 'node:fs';

/** A file of the reference material beside the project. Without it the test skips, and says so. */
export function readShared(test, path) {
  const url = new URL(`../../../shared/${path}`, import.meta.url);
  if (existsSync(url)) return readFileSync(url);
  console.log(`\n  Skipped, for lack of ../shared/${path}`);
  return test.skip();
}
