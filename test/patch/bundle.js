import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

/** presenced/patch as one script for a browser, which defines the global `library`. */
export async function bundleLibrary() {
  const { outputFiles } = await build({
    entryPoints: [fileURLToPath(new URL('../../dist/patch/index.js', import.meta.url))],
    bundle: true,
    platform: 'browser',
    globalName: 'library',
    write: false,
  });
  return outputFiles[0].text;
}
