import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { findProgram, freePort, Program } from '../support/programs.js';
import { ANN, BOB, DOMAIN, PASSWORDS, useScene } from './scene.js';

describe('Linphone with a list server', () => {
  const { start, defer, folder, bobAt } = useScene();

  for (const transport of ['udp', 'tcp']) {
    it(`sends its contacts deflated over ${transport}, and follows each of them`, async () => {
      const server = await start();
      const bob = await bobAt(server.url('tcp'));
      const proxy = `sip:${new URL(server.url(transport)).host};transport=${transport}`;
      const port = await freePort();
      const home = folder();
      mkdirSync(join(home, '.local/share/linphone'), { recursive: true });
      const config = [
        `[sip]\nbind_address=127.0.0.1\nuse_ipv6=0\nsip_port=${port}\nsip_tcp_port=${port}`,
        `sip_tls_port=0\ndefault_proxy=0\nrls_uri=sip:lists@${DOMAIN}`,
        `[auth_info_0]\nusername=ann\ndomain=${DOMAIN}\npasswd=${PASSWORDS[ANN]}`,
        `[proxy_0]\nreg_identity=${ANN}\nreg_proxy=<${proxy}>\nreg_route=<${proxy};lr>`,
        `[friend_0]\nurl=<${BOB}>\nsubscribe=1`,
        `[friend_1]\nurl=<sip:cy@${DOMAIN}>\nsubscribe=1\n`,
      ];
      writeFileSync(join(home, 'linphonerc'), config.join('\n'));
      const flags = ['-c', join(home, 'linphonerc'), '-d', '6'];
      const phone = new Program(findProgram('linphonec', 'linphone-cli'), flags, {
        env: { PATH: process.env.PATH, HOME: home },
      });
      defer(() => phone.stop());

      await phone.printed(/Content-Encoding: deflate[^]*Require: eventlist/);
      await phone.printed(/bob@\S+ is Online/);
      await phone.printed(/cy@\S+ is Offline/);
      await bob.publish('closed');
      await phone.printed(/bob@\S+ is Offline/);
    });
  }
});
