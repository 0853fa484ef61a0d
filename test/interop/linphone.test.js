import assert from 'node:assert/strict';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { findProgram, freePort, Program } from '../support/programs.js';
import { ANN, BOB, DOMAIN, PASSWORDS, useScene } from './scene.js';

describe('Linphone', () => {
  const { start, startHurried, defer, folder, bobAt } = useScene();

  async function launch(serverUrl) {
    const { protocol, host } = new URL(serverUrl);
    const proxy = `sip:${host};transport=${protocol.slice(0, -1)}`;
    const port = await freePort();
    const sections = {
      sip: {
        bind_address: '127.0.0.1',
        use_ipv6: 0,
        sip_port: port,
        sip_tcp_port: port,
        sip_tls_port: 0,
        default_proxy: 0,
      },
      auth_info_0: { username: 'ann', domain: DOMAIN, passwd: PASSWORDS[ANN] },
      proxy_0: {
        reg_identity: ANN,
        reg_proxy: `<${proxy}>`,
        reg_route: `<${proxy};lr>`,
        reg_sendregister: 1,
        publish: 1,
      },
      friend_0: { url: `<${BOB}>`, subscribe: 1 },
    };
    const lines = Object.entries(sections).flatMap(([name, values]) => [
      `[${name}]`,
      ...Object.entries(values).map((pair) => pair.join('=')),
    ]);
    const home = folder();
    mkdirSync(join(home, '.local/share/linphone'), { recursive: true });
    const config = join(home, 'linphonerc');
    writeFileSync(config, `${lines.join('\n')}\n`);
    const phone = new Program(findProgram('linphonec', 'linphone-cli'), ['-c', config], {
      env: { PATH: process.env.PATH, HOME: home },
    });
    defer(() => phone.stop());
    return phone;
  }

  for (const transport of ['udp', 'tcp']) {
    it(`logs in over ${transport}, publishes, and sees a change that was made by a diff`, async () => {
      const server = await start();
      const bob = await bobAt(server.url('tcp'));
      const phone = await launch(server.url(transport));
      await bob.seesAnn(({ status }) => status === 'open');

      await phone.printed(/bob@\S+ is Online/);
      assert.equal((await bob.publish('closed')).form, 'pidf-diff');
      await phone.printed(/bob@\S+ is Offline/);

      phone.type('quit');
      await bob.seesAnn(({ status }) => status === 'closed');
    });
  }

  it('refreshes after its nonce has gone stale', async () => {
    const { url, recovers } = await startHurried();
    const recoveries = ['REGISTER', 'PUBLISH', 'SUBSCRIBE'].map(recovers);
    await launch(url);
    await Promise.all(recoveries);
  });
});
