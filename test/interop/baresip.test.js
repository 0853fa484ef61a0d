import assert from 'node:assert/strict';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { findProgram, Program } from '../support/programs.js';
import { ANN, BOB, PASSWORDS, useScene } from './scene.js';

describe('baresip', () => {
  const { start, startHurried, defer, folder, bobAt } = useScene();

  async function launch(serverUrl) {
    const { protocol, host } = new URL(serverUrl);
    const nameServer = createSocket('udp4').bind(0, '127.0.0.1');
    defer(() => nameServer.close());
    await once(nameServer, 'listening');
    const outbound = `sip:${host};transport=${protocol.slice(0, -1)}`;
    const files = {
      accounts: [`<${ANN}>;auth_pass=${PASSWORDS[ANN]};outbound="${outbound}";pubint=600`],
      contacts: [`<${BOB}>;presence=p2p`],
      config: [
        'net_interface 127.0.0.1',
        'sip_listen 127.0.0.1:0',
        `dns_server 127.0.0.1:${nameServer.address().port}`,
        'module_path /usr/lib/baresip/modules',
        ...['stdio', 'g711'].map((name) => `module ${name}.so`),
        ...['account', 'contact', 'menu', 'presence'].map((name) => `module_app ${name}.so`),
      ],
    };
    const home = folder();
    for (const [name, lines] of Object.entries(files)) {
      writeFileSync(join(home, name), `${lines.join('\n')}\n`);
    }
    const phone = new Program(findProgram('baresip', 'baresip-core'), ['-f', home]);
    defer(() => phone.stop());
    return phone;
  }

  for (const transport of ['udp', 'tcp']) {
    it(`logs in over ${transport}, publishes, and sees a change that was made by a diff`, async () => {
      const server = await start();
      const bob = await bobAt(server.url('tcp'));
      const phone = await launch(server.url(transport));
      await phone.printed(/200 OK.*\[1 binding\]/);
      await bob.seesAnn(({ status }) => status === 'open');

      // It announces changes, but shows the first state only in its list of contacts.
      const asking = setInterval(() => phone.type('/contacts'), 100);
      await phone.printed(/Online.*<sip:bob@/).finally(() => clearInterval(asking));
      assert.equal((await bob.publish('closed')).form, 'pidf-diff');
      await phone.printed(/bob@\S+ changed status from \S+ to \S*Offline/);

      phone.type('/presence_offline');
      await bob.seesAnn(({ status }) => status === 'closed');
    });
  }

  it('gives up when it is offered SHA-256 too, which is why md5Agent names it', async () => {
    const phone = await launch((await start({ md5Agent: [] })).url('udp'));
    await phone.printed(/Register: Function not implemented/);
  });

  it('refreshes after its nonce has gone stale', async () => {
    const { url, recovers } = await startHurried();
    // Its other requests never use a nonce again.
    await Promise.all([recovers('SUBSCRIBE'), launch(url)]);
  });
});
