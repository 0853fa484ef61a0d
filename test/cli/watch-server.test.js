import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { makeCertificate } from '../client/certificate.js';
import { OWNER, publisher, user } from '../packages/lists/subscriber.js';
import { useServers } from '../support/server.js';
import { addUsers } from '../support/users.js';
import { done, services, xcapAt } from '../xcap/support.js';
import { useCommands } from './running.js';

const BOB = user('bob');
const FAR = 'sip:far@example.org';

describe('presenced watch with the server', () => {
  const servers = useServers();
  const commands = useCommands();

  function watch(url, args, options) {
    const run = commands.start(['watch', ...args, '--server', url], options);
    const failed = run.exited.then((code) => `exit ${code}: ${run.stderr.items.join('\n')}`);
    /** The next line, without its time and its count of bytes. */
    const line = async () =>
      (await Promise.race([run.stdout.next(), failed]))
        .replace(/^\d\d:\d\d:\d\d {2}/, '')
        .replace(/(, )?\d+ bytes[^)]*\)$/, ')');
    return { ...run, line };
  }

  it('follows a stored list through a change and an edit', async () => {
    const server = await servers.start({ listBatchTime: 0, domain: ['example.com'] });
    const say = publisher(await server.peer());
    const edit = (...uris) => {
      const list = uris.map((uri) => `<rl:entry uri="${uri}"/>`).join('');
      const service = services(`<service uri="${user('friends')}"><list>${list}</list></service>`);
      return done(xcapAt(server.url('http')).put(`rls-services/users/${OWNER}/index`, service));
    };
    await Promise.all([edit(BOB, FAR), say('bob', 'in')]);
    const { line } = watch(server.url('tcp'), [user('friends'), '--user', 'ann']);
    assert.equal(await line(), `${FAR}  unavailable`);
    assert.equal(await line(), `${BOB}  open on 3 of 3, "in"  (pidf-full version 1)`);
    await say('bob', 'café');
    assert.equal(await line(), `${BOB}  open on 3 of 3, "café"  (pidf-diff version 2)`);
    await edit(FAR);
    assert.equal(await line(), `${BOB}  left the list`);
  });

  it('fetches a list of its own as JSON, even if nobody on it is available', async () => {
    const server = await servers.start({ domain: ['example.com'] });
    const fetch = async (...members) => {
      const flags = members.flatMap((member) => ['--member', member]);
      const run = commands.start([
        'watch',
        user('lists'),
        ...flags,
        '--once',
        '--json',
        '--server',
        server.url('ws'),
      ]);
      assert.equal(await run.exited, 0, run.stderr.items.join());
      return run.stdout.items
        .map(JSON.parse)
        .map(({ member, state, status }) => [member, state ?? status]);
    };
    assert.deepEqual(await fetch(BOB, FAR), [
      [BOB, 'active'],
      [FAR, 'terminated'],
      [BOB, 'closed'],
    ]);
    assert.deepEqual(await fetch(FAR), [[FAR, 'terminated']]);
  });

  it('shows watchers, calls and message counts', async () => {
    const server = await servers.start({ listBatchTime: 0 });
    const peer = await server.peer();
    const url = server.url('tcp');
    const winfo = watch(url, [BOB, '--event', 'presence.winfo']);
    const lamps = watch(url, [user('lists'), '--member', BOB, '--event', 'dialog']);
    const mail = watch(url, [BOB, '--event', 'message-summary']);
    assert.equal(await winfo.line(), `${BOB}  no watchers  (full version 0)`);
    assert.equal(await lamps.line(), `${BOB}  idle  (full version 0)`);
    assert.equal(await mail.line(), `${BOB}  no messages waiting  ()`);

    await peer.subscribe(BOB);
    assert.equal(await winfo.line(), `${BOB}  ${user('watcher')} active  (partial version 1)`);
    const call = `<dialog-info xmlns="urn:ietf:params:xml:ns:dialog-info" version="0" state="full" entity="${BOB}"><dialog id="1"><state>early</state><remote><identity>${FAR}</identity></remote></dialog></dialog-info>`;
    await peer.publish(BOB, call, {
      Event: 'dialog',
      'Content-Type': 'application/dialog-info+xml',
    });
    assert.equal(await lamps.line(), `${BOB}  early with ${FAR}  (full version 1)`);
    await peer.publish(BOB, 'Messages-Waiting: yes\r\nVoice-Message: 2/8\r\n', {
      Event: 'message-summary',
      'Content-Type': 'application/simple-message-summary',
    });
    assert.equal(await mail.line(), `${BOB}  messages waiting, voice-message 2 new 8 old  ()`);
  });

  it('sends a filter as people save it, and names a file that is not XML', async () => {
    const server = await servers.start();
    await publisher(await server.peer())('bob', 'café');
    const filter = `<filter-set xmlns="urn:ietf:params:xml:ns:simple-filter">\r\n<ns-bindings><ns-binding prefix="p" urn="urn:ietf:params:xml:ns:pidf"/></ns-bindings><filter id="1"><what><include>/p:presence/p:note[.='café']</include></what></filter></filter-set>`;
    const args = [BOB, '--filter', 'filter.xml', '--max-rate', '0.5'];
    for (const bytes of [
      Buffer.from(`\uFEFF<?xml version="1.0" encoding="UTF-16"?>${filter}`, 'utf16le'),
      Buffer.from(`<?xml version="1.0" encoding="ISO-8859-1"?>${filter}`, 'latin1'),
    ]) {
      writeFileSync(commands.path('filter.xml'), bytes);
      const { line } = watch(server.url('tcp'), args);
      assert.equal(await line(), `${BOB}  unknown, "café"  (pidf-full version 1)`);
    }
    writeFileSync(commands.path('filter.xml'), '<filter-set>');
    assert.match(await watch(server.url('tcp'), args).line(), /^exit 1: presenced: filter.xml: /);
  });

  for (const args of [
    ['--event', 'reg'],
    ['--max-rate', '0'],
    ['--member', 'not a uri'],
    ['--member', BOB, '--filter', 'f'],
    ['--filter', '-', '--password-stdin'],
  ]) {
    it(`exits 2 for ${args.join(' ')}`, async () => {
      const { url } = await servers.start();
      assert.equal(await watch(url('tcp'), [BOB, ...args]).exited, 2);
    });
  }

  for (const scheme of ['tcp', 'tls', 'ws', 'wss']) {
    it(`logs in over ${scheme}, and sees what presenced publish says`, async () => {
      const [db, cert, key] = ['db', 'cert.pem', 'key.pem'].map(commands.path);
      const certificate = makeCertificate();
      writeFileSync(cert, certificate.cert);
      writeFileSync(key, certificate.key);
      await addUsers(db, { [OWNER]: 'secret' });
      const secure = {
        tls: { listen: ['tls://127.0.0.1:0'], tlsCert: cert, tlsKey: key },
        wss: { httpCert: cert, httpKey: key },
      }[scheme];
      const server = await servers.start({ auth: true, db, ...secure });
      const url = server.url(scheme === 'wss' ? 'ws' : scheme);
      const flags = [OWNER, '--user', 'ann', ...(secure ? ['--ca', cert] : [])];
      const withPassword = (password) => ({ env: { PRESENCED_PASSWORD: password } });

      const { line } = watch(url, flags, withPassword('secret'));
      assert.equal(await line(), `${OWNER}  closed  (pidf-full version 1)`);
      commands.start(
        ['publish', ...flags, '--note', 'Grüße', '--server', url],
        withPassword('secret'),
      );
      assert.match(await line(), /open, "Grüße"/);
      assert.match(
        await watch(url, flags, withPassword('wrong')).line(),
        /^exit 1: .*not accepted/,
      );
    });
  }
});
