import assert from 'node:assert/strict';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import http from 'node:http';
import net from 'node:net';
import { join } from 'node:path';
import { connect, Publisher, Watcher } from '../../dist/client/node.js';
import { useCommands } from '../cli/running.js';
import { ALICE } from '../pidf/documents.js';
import { makeCertificate } from './certificate.js';
import { useClients } from './clients.js';
import { Queue } from './peer.js';

const SCHEMES = ['tcp', 'tls', 'ws', 'wss'];

describe('a wrong server URL', () => {
  const clients = useClients();
  const commands = useCommands();
  const { cert, key } = makeCertificate();

  /** The right URL of a server that listens with this scheme. */
  async function serving(scheme) {
    const [certFile, keyFile] = [cert, key].map((pem) => {
      const path = join(clients.folder(), 'pem');
      writeFileSync(path, pem);
      return path;
    });
    const options = {
      tls: { listen: ['tls://127.0.0.1:0'], tlsCert: certFile, tlsKey: keyFile },
      wss: { httpCert: certFile, httpKey: keyFile },
    };
    return (await clients.start(options[scheme])).url(scheme === 'wss' ? 'ws' : scheme);
  }

  async function listening(server, port = 0) {
    await once(server.listen(port, '127.0.0.1'), 'listening');
    clients.defer(() => server.close());
    return `127.0.0.1:${server.address().port}`;
  }

  for (const right of SCHEMES) {
    it(`is named, with no retry, for each other scheme at a ${right}:// port`, async () => {
      const url = await serving(right);
      const retries = [];
      const options = { onRetry: (error) => retries.push(error) };
      const uses = [
        (userAgent) => new Watcher(userAgent, ALICE, options).start(),
        (userAgent) => new Publisher(userAgent, ALICE, options).publish({}),
      ];
      const attempts = SCHEMES.filter((scheme) => scheme !== right).flatMap((scheme) =>
        uses.map((use) =>
          assert.rejects(
            clients.connect(`${scheme}://${new URL(url).host}/ws`, { ca: cert }).then(use),
            { name: 'ServerUrlError', message: new RegExp(`port \\d+ speaks .*; try ${url}$`) },
          ),
        ),
      );
      await Promise.all(attempts);
      assert.deepEqual(retries, []);
    });
  }

  it('gets a likely URL in place of one that has no scheme of ours', async () => {
    for (const [given, likely] of [
      ['http://127.0.0.1:8080/', 'ws://127.0.0.1:8080/ws'],
      ['https://example.com', 'wss://example.com/ws'],
      ['localhost:5060', 'tcp://localhost:5060'],
      ['udp://[::1]:5060', 'tcp://[::1]:5060'],
      ['sips:example.com', 'tls://example.com'],
    ])
      await assert.rejects(connect(given), ({ message }) => message.endsWith(`; try ${likely}`));
  });

  it('ends a command with one line and a failing status', async () => {
    const url = await serving('ws');
    const { host } = new URL(url);
    for (const [args, server, problem] of [
      [`publish ${ALICE}`, `tcp://${host}`, 'speaks HTTP'],
      [`watch ${ALICE}`, `ws://${host}`, 'has no WebSocket'],
      [`xcap watch resource-lists/users/${ALICE}/`, `tcp://${host}`, 'speaks HTTP'],
    ]) {
      const { exited, stderr } = commands.start([...args.split(' '), '--server', server]);
      assert.deepEqual([await exited, stderr.items.length], [1, 1]);
      assert.match(stderr.items[0], new RegExp(`${problem}.*; try ${url}$`));
    }
  });

  it('is not suspected of a port that only closes each connection', async () => {
    const host = await listening(net.createServer((socket) => socket.destroy()));
    const retries = new Queue();
    const publisher = new Publisher(await clients.connect(`tcp://${host}`), ALICE, {
      onRetry: retries.push,
    });
    const waiting = assert.rejects(publisher.publish({}), /stopped/);
    for (let time = 0; time < 2; time++) assert.equal((await retries.next()).name, 'Error');
    await Promise.all([publisher.stop(), waiting]);
  });

  it('is not suspected of an HTTPS port that answers 400 without TLS, and drops TLS', async () => {
    const HANDSHAKE = 22;
    const restarting = net.createServer((socket) =>
      socket
        .on('error', () => {})
        .once('data', ([first]) => {
          socket.end(first === HANDSHAKE ? '' : 'HTTP/1.1 400 Bad Request\r\n\r\n');
        }),
    );
    await assert.rejects(connect(`wss://${await listening(restarting)}/ws`), { name: 'Error' });
  });

  it("is not suspected of a proxy's 502, nor of any answer once the URL has worked", async () => {
    const server = await clients.start();
    const url = server.url('ws');
    const retries = new Queue();
    const updates = await clients.watch(await clients.connect(url), ALICE, {
      onRetry: retries.push,
    });
    await updates.next();
    await server.restart(async () => {
      let status = 502;
      const proxy = http.createServer((_, response) => response.writeHead(status).end());
      await listening(proxy, Number(new URL(url).port));
      await assert.rejects(connect(new URL('/sip', url).href), { name: 'Error', message: /502/ });
      for (status of [503, 404]) while (!(await retries.next()).message.includes(`HTTP ${status}`));
      proxy.close().closeAllConnections();
    });
    assert.equal((await updates.next()).presence.entity, ALICE);
  });
});
