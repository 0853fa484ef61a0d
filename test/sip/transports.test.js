import assert from 'node:assert/strict';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { get } from 'node:http';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { WebSocket } from 'ws';
import { makeCertificate } from '../client/certificate.js';
import { Peer } from '../support/peer.js';
import { ANN, diff, formOf, full, PARTIAL, setNote, tagOf } from '../support/presence.js';
import { spawnServer } from '../support/process.js';
import { useServers } from '../support/server.js';

const hasIPv6 = () =>
  new Promise((resolve) => {
    const probe = createServer().on('error', () => resolve(false));
    probe.listen(0, '::1', () => probe.close(() => resolve(true)));
  });

describe('transports', () => {
  const { start, folder, defer } = useServers();

  function writeCertificate(where = folder()) {
    const { cert, key } = makeCertificate();
    const files = { cert: join(where, 'cert.pem'), key: join(where, 'key.pem') };
    writeFileSync(files.cert, cert);
    writeFileSync(files.key, key);
    return { ca: cert, files, where };
  }

  const ways = ['udp', 'tcp', 'tls', 'ws', 'wss'].map((transport) => [transport, '127.0.0.1']);
  for (const [transport, host] of [...ways, ['udp', '[::1]'], ['tcp', '[::1]'], ['ws', '[::1]']]) {
    it(`carries a diff in and a diff out over ${transport} at ${host}`, async function () {
      if (host === '[::1]' && !(await hasIPv6())) this.skip();
      const { ca, files } = writeCertificate();
      const server = await start({
        listen: ['udp', 'tcp', 'tls'].map((each) => `${each}://${host}:0`),
        http: `${host}:0`,
        tlsCert: files.cert,
        tlsKey: files.key,
        ...(transport === 'wss' && { httpCert: files.cert, httpKey: files.key }),
      });
      const kind = transport.replace('wss', 'ws');
      const peer = await server.peer(kind, { ca });
      const first = await peer.publish(ANN, full());
      const dialog = await peer.subscribe(ANN, PARTIAL);
      await dialog.notify();
      await peer.publish(ANN, diff(setNote('Kaffee ☕')), tagOf(first));
      const notify = await dialog.notify();
      assert.equal(formOf(notify), 'pidf-diff 2');
      assert.match(notify.body, />Kaffee ☕</);
      const sentBy = new URL(server.url(kind)).host;
      assert.ok(notify.header('Via').startsWith(`SIP/2.0/${transport.toUpperCase()} ${sentBy};`));
      assert.ok(dialog.response.header('Contact').startsWith(`<sip:${sentBy}`));
    });
  }

  it('puts the advertised address in Via and Contact', async () => {
    const server = await start({ advertise: 'sip.example.com:5999' });
    for (const transport of ['udp', 'tcp']) {
      const notify = await (await server.peer(transport)).fetch(ANN);
      assert.match(notify.header('Via'), / sip\.example\.com:5999;/);
      assert.match(notify.header('Contact'), /^<sip:sip\.example\.com:5999[;>]/);
    }
  });

  it('names a real address when it listens on all', async () => {
    const server = await start({ listen: ['udp://0.0.0.0:0'], auth: false });
    const peer = await Peer.open(server.url('udp').replace('0.0.0.0', '127.0.0.1'));
    defer(() => peer.close());
    assert.match((await peer.fetch(ANN)).header('Contact'), /^<sip:127\.0\.0\.1:\d+>$/);
  });

  it('reloads certificates on SIGHUP, and keeps them if the new ones are bad', async () => {
    const old = writeCertificate();
    const { cert, key } = old.files;
    const files = ['--tls-cert', cert, '--tls-key', key, '--http-cert', cert, '--http-key', key];
    const server = await spawnServer([
      '--db',
      ':memory:',
      '--listen',
      'tls://127.0.0.1:0',
      ...files,
    ]);
    defer(() => server.kill());
    const works = async (ca) => {
      for (const scheme of ['tls', 'wss'])
        await (await Peer.open(server.url(scheme), { ca })).close();
    };
    const connected = await Peer.open(server.url('tls'), { ca: old.ca });
    defer(() => connected.close());
    writeFileSync(key, 'half-written');
    server.child.kill('SIGHUP');
    await server.logged(/Kept the old/);
    await works(old.ca);
    const { ca } = writeCertificate(old.where);
    server.child.kill('SIGHUP');
    await server.logged(/Reloaded/);
    await works(ca);
    await assert.rejects(works(old.ca), /self.signed/);
    assert.equal((await connected.request('OPTIONS', ANN)).status, 200);
  });

  it('opens a WebSocket only for SIP, and only to origins that it knows', async () => {
    const server = await start({ allowOrigin: ['https://app.example.com'] });
    const open = (origin, protocol = 'sip', url = server.url('ws')) => {
      const socket = new WebSocket(url, protocol, { origin });
      return once(socket, 'open').then(
        () => (socket.terminate(), 101),
        ({ message }) => Number(message.slice(-3)),
      );
    };
    const origins = [undefined, 'http://localhost:3000', 'https://app.example.com'];
    for (const origin of origins) assert.equal(await open(origin), 101);
    for (const origin of ['https://evil.example', 'null', 'http://127.0.0.1.evil.example']) {
      assert.equal(await open(origin), 403);
    }
    assert.equal(await open(undefined, 'chat'), 400);
    assert.equal(await open(undefined, 'sip', `${server.url('ws')}x`), 404);
  });

  it('serves HTTP only under names that it knows', async () => {
    const server = await start({ allowHost: ['presence.example.com'] });
    const status = async (headers) => {
      const [response] = await once(get(`${server.url('http')}/nothing`, { headers }), 'response');
      return response.resume().statusCode;
    };
    assert.equal(await status({ host: 'presence.example.com:80' }), 404);
    assert.equal(await status({ host: 'rebound.example' }), 403);
    assert.equal(await status({ origin: 'https://evil.example' }), 403);
  });
});
