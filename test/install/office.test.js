import assert from 'node:assert/strict';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { calleeScenarios, callerScenarios, registrationScenario } from '../interop/calls.js';
import { Program } from '../support/programs.js';
import { useServers } from '../support/server.js';
import { IS_CURRENT, NO_COMPILER, prebuiltSqlite, ROOT, run, snapshot } from './sources.js';

const GUIDE = readFileSync(join(ROOT, 'docs/office.md'), 'utf8');
const SIPP = 'sipp -nostdin -m 1 -i 192.0.2.1 -timeout 20 -timeout_error';

describe('the guide "Run an office"', () => {
  const { folder, defer } = useServers();

  it('works as it is written', async () => {
    const blocks = Array.from(GUIDE.matchAll(/^```sh\n(.*?)^```$/gms), ([, block]) => block);
    const home = folder();
    const checkout = await snapshot(home);
    const binding = IS_CURRENT ? NO_COMPILER : await prebuiltSqlite(home);
    // Only the install needs a network. All else runs where 192.0.2.1 is a loopback address.
    const installation = blocks.shift();
    const install = () =>
      run(checkout, ['bash', '-ec', installation], { ...binding, npm_config_prefix: home });
    await install();

    const PATH = `${join(home, 'bin')}${delimiter}${process.env.PATH}`;
    const shell = new Program(
      process.execPath,
      [join(ROOT, 'test/interop/isolate.js'), 'bash', '-e', '-o', 'pipefail'],
      { cwd: checkout, env: { PATH, HOME: home } },
    );
    defer(() => {
      // Kamailio leaves the shell's process group.
      const pidFile = join(home, 'office/kamailio.pid');
      if (existsSync(pidFile)) process.kill(parseInt(readFileSync(pidFile, 'utf8')));
      return shell.stop();
    });
    /** Resolves to what the commands print. The shell ends at the first one that fails. */
    async function type(commands) {
      shell.type(`{ ${commands}\n} < /dev/null\necho "<done>"`);
      return (await shell.printed(/^(.*?)<done>\n/s, 60_000))[1];
    }
    const next = () => type(blocks.shift());

    await next();
    assert.match(await next(), /Imported 3 users: 3 added/);
    assert.match(await next(), /^ok$/m);
    assert.match(await next(), /"name":"Ann Archer".*"name":"Bob Lee".*"name":"Reception"/);
    await next();
    assert.match(await next(), /201@\S+ +idle.*202@\S+ +idle.*203@\S+ +idle/s);

    // Ann's phone stays subscribed from here on, and sees a real call to Bob.
    await type('phone sip:office@example.com --event dialog > keys.txt 2>&1 &');
    const keysShow = (pattern) =>
      type(`timeout 30 sh -c "until grep -q '${pattern}' keys.txt; do sleep 0.1; done"`);
    await keysShow('203@');
    for (const [name, scenario] of Object.entries({
      register: registrationScenario('sip:202@example.com'),
      answer: calleeScenarios.answers,
      call: callerScenarios('sip:203@example.com', 'sip:202@example.com').talks,
    })) {
      writeFileSync(join(home, `office/${name}.xml`), scenario);
    }
    await type(`${SIPP} -sf register.xml -p 5062 -au 202 -ap p7Rw3mzc 192.0.2.1:5060
      ${SIPP} -sf answer.xml -p 5062 &
      ${SIPP} -sf call.xml -p 5064 -mp 7000 -au 203 -ap 9tGh4nQe -auth_uri 202@example.com 192.0.2.1:5060`);
    await keysShow('Bob Lee <sip:202@example.com>  confirmed');

    assert.match(await next(), /2 new/);
    assert.match(await next(), /"watcher":"sip:201@example.com","uri":"sip:office@example.com"/);
    assert.match(await next(), /Copied .* to backup\.db/);
    assert.match(await type('presenced user list --db backup.db'), /sip:203@example\.com/);
    await install();
    assert.match(await next(), /^ok$.*203@\S+ +confirmed/ms);
    await type(`api /dialogs/201@example.com -X PUT --json '{"state": "early"}'`);
    await keysShow('Ann Archer <sip:201@example.com>  early');
    assert.deepEqual(blocks, []);
    assert.doesNotMatch(await type('cat presenced.log'), /"level":"error"|^[^{\n]/m);
  });
});
