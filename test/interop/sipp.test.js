import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { registrationScenario } from './calls.js';
import { BOB, PASSWORDS, presenceOf, useScene } from './scene.js';
import { startSipp } from './sipp.js';
import { Publisher } from '../../dist/client/node.js';

const ANN = 'sip:ann@example.com';

describe('SIPp, which reads only the first challenge', () => {
  const { start, defer, folder } = useScene();

  it('logs in', async () => {
    const { host } = new URL((await start()).url('udp'));
    const cwd = folder();
    writeFileSync(join(cwd, 'register.xml'), registrationScenario(BOB));
    const args = [host, '-sf', 'register.xml', '-m', 1, '-au', 'bob', '-ap', PASSWORDS[BOB]];
    const sipp = await startSipp(args, { cwd, defer });
    assert.equal(await sipp.exited, 0, sipp.output);
  });
});

describe('the SIPp scenarios in examples/', () => {
  const { start, defer, folder, logIn, watch } = useScene();

  function play(name, serverUrl, ...flags) {
    const { protocol, host } = new URL(serverUrl);
    const args = [
      [host, '-sf', fileURLToPath(new URL(`../../examples/sipp/${name}`, import.meta.url))],
      ['-s', 'ann', '-m', 1, '-t', protocol === 'udp:' ? 'u1' : 't1', ...flags],
    ];
    return startSipp(args, { cwd: folder(), defer });
  }

  for (const transport of ['udp', 'tcp']) {
    it(`publishes the whole state, a diff and a removal over ${transport}`, async () => {
      const server = await start({ auth: false });
      const sees = await watch(await logIn(server.url('tcp'), 'sip:bob@example.com'), ANN);
      const sipp = await play('publish.xml', server.url(transport), '-d', 500);
      await sees(({ status }) => status === 'open');
      const { presence } = await sees(({ status }) => status === 'closed');
      assert.equal(presence.tuples[0].id, 'desk');
      await sees(({ notes }) => notes.length === 0);
      assert.equal(await sipp.exited, 0, sipp.output);
    });

    it(`is notified of the whole state, a diff and the end over ${transport}`, async () => {
      const server = await start({ auth: false });
      const publisher = new Publisher(await logIn(server.url('tcp'), ANN), ANN);
      await publisher.publish(presenceOf(ANN, 'open'));
      const sipp = await play('subscribe.xml', server.url(transport));
      await sipp.printed(/Has the whole state/);
      await publisher.publish(presenceOf(ANN, 'closed'));
      assert.equal(await sipp.exited, 0, sipp.output);
    });
  }
});
