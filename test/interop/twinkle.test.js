import assert from 'node:assert/strict';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { findProgram, freePort, Program } from '../support/programs.js';
import { logIn } from '../support/users.js';
import { ANN, BOB, DOMAIN, eventually, PASSWORDS, useScene } from './scene.js';

/** Whether Twinkle's log has a NOTIFY that contains `part`, and a 200 to that NOTIFY. */
function hasAccepted(log, part) {
  const entries = log.split(/^\+\+\+ /m);
  const notify = entries.find((entry) => /^NOTIFY /m.test(entry) && entry.includes(part));
  const branch = /branch=[\w.-]+/.exec(notify ?? '')?.[0];
  return entries.some((entry) => /^SIP\/2\.0 200/m.test(entry) && entry.includes(branch ?? '\0'));
}

describe('Twinkle', () => {
  const { start, defer, folder, bobAt } = useScene();

  async function launch(serverUrl) {
    const { protocol, host } = new URL(serverUrl);
    const settings = (values) => Object.entries(values).map((pair) => pair.join('='));
    const files = {
      'twinkle.sys': settings({
        sip_port: await freePort(),
        validate_audio_dev: 'no',
        log_show_sip: 'yes',
      }),
      'ann.bud': [`Bob|${BOB}|y`],
      'ann.cfg': settings({
        user_name: 'ann',
        user_domain: DOMAIN,
        auth_name: 'ann',
        auth_pass: PASSWORDS[ANN],
        sip_transport: protocol.slice(0, -1),
        registrar: host,
        outbound_proxy: host,
        all_requests_to_proxy: 'yes',
        register_at_startup: 'yes',
        pres_publish_startup: 'yes',
        // Twinkle's own spelling.
        mwi_sollicited: 'yes',
        mwi_user: 'ann',
        mwi_server: DOMAIN,
        mwi_via_proxy: 'yes',
      }),
    };
    const home = folder();
    mkdirSync(join(home, '.twinkle'));
    for (const [name, lines] of Object.entries(files)) {
      writeFileSync(join(home, '.twinkle', name), `${lines.join('\n')}\n`);
    }
    const phone = new Program(findProgram('twinkle-console', 'twinkle-console'), ['ann.cfg'], {
      env: { PATH: process.env.PATH, HOME: home },
    });
    defer(() => phone.stop());
    return { phone, log: join(home, '.twinkle/twinkle.log') };
  }

  for (const transport of ['udp', 'tcp']) {
    it(`logs in over ${transport}, publishes, and takes presence and MWI`, async () => {
      const server = await start();
      const bob = await bobAt(server.url('tcp'));
      const { phone, log } = await launch(server.url(transport));
      await phone.printed(/registration succeeded/);
      await bob.seesAnn(({ status }) => status === 'open');
      await bob.publish('closed');
      const voicemail = logIn(await server.peer(), 'ann', PASSWORDS[ANN]);
      await voicemail.publish(ANN, 'Messages-Waiting: yes\r\nVoice-Message: 2/8\r\n', {
        Event: 'message-summary',
        'Content-Type': 'application/simple-message-summary',
      });
      // The console shows neither buddies nor messages, so the log has to show what was accepted.
      for (const part of ['<basic>closed<', 'Voice-Message: 2/8']) {
        await eventually(() => assert.ok(hasAccepted(readFileSync(log, 'utf8'), part), part));
      }

      phone.type('presence -b offline');
      await bob.seesAnn(({ status }) => status === 'closed');
    });
  }
});
