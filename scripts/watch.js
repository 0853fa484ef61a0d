// Builds again whenever src/ or web/ changes. `tsc --watch` would leave out the rest of the build.
import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { watch } from 'chokidar';

const BUILD = fileURLToPath(new URL('build.js', import.meta.url));
/** Milliseconds without a change, so that a checkout of many files causes one build. */
const QUIET_TIME = 100;

let timer;
watch(['src', 'web', 'tsconfig.json'], { ignoreInitial: true })
  .on('ready', () => console.log('Watching src and web'))
  .on('all', () => {
    clearTimeout(timer);
    timer = setTimeout(build, QUIET_TIME);
  });

function build() {
  const { status } = spawnSync(process.execPath, [BUILD], { stdio: 'inherit' });
  console.log(status === 0 ? 'Built' : 'The build failed');
}
