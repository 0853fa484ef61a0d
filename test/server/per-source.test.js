import assert from 'node:assert/strict';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { connect as connectTls } from 'node:tls';
import { Sqlite } from '../../dist/store/sqlite/binding.js';
import { resolveSettings } from '../../dist/server/settings/schema.js';
import { PerSourceLimit } from '../../dist/sip/per-source.js';
import { ANN, itOnLinux } from '../auth/scene.js';
import { certificateFor } from '../sip/certificate.js';
import { Peer } from '../support/peer.js';
import { spawnServer } from '../support/process.js';
import { useServers } from '../support/server.js';
import { LISTS, lists } from '../xcap/support.js';

const [GREEDY, OTHER] = ['127.0.0.2', '127.0.0.3'];
const GET = 'GET /nothing HTTP/1.1\r\nHost: localhost\r\n\r\n';
const PUT =
  `PUT /xcap/${LISTS} HTTP/1.1\r\nHost: localhost\r\nContent-Length: ${lists().length}\r\n` +
  `Content-Type: application/resource-lists+xml\r\n\r\n${lists()}`;

/** The server learns of a closed connection a moment after the client does. */
async function eventually(check) {
  for (let tries = 0; tries < 200; tries++) {
    if (await check()) return;
    await sleep(10);
  }
  assert.fail(`Never true: ${String(check)}`);
}

describe('limits per source', () => {
  const { start, folder, defer } = useServers();

  function certificateFiles() {
    const directory = folder();
    return Object.entries(certificateFor(['IP', '127.0.0.1'])).map(([name, text]) => {
      writeFileSync(join(directory, name), text);
      return join(directory, name);
    });
  }

  function dial(url, localAddress) {
    const { hostname: host, port, protocol } = new URL(url);
    const plain = connect({ host, port, localAddress }).on('error', () => {});
    const isSecure = protocol === 'https:' || protocol === 'tls:';
    const socket = isSecure ? connectTls({ socket: plain, rejectUnauthorized: false }) : plain;
    defer(() => void socket.destroy());
    return socket.on('error', () => {});
  }

  /** A SIP peer that has been served, or undefined if its connection was refused. */
  async function sip(server, transport, localAddress) {
    const url = server.url(transport);
    const opening =
      transport === 'ws'
        ? Peer.open(url, { localAddress })
        : connected(dial(url, localAddress), transport);
    const peer = await opening.catch(() => undefined);
    if (!peer) return undefined;
    defer(() => peer.close());
    const answer = await Promise.race([peer.request('OPTIONS', ANN), peer.closed]);
    return answer.status === 200 ? peer : undefined;
  }

  async function connected(socket, transport) {
    await once(socket, transport === 'tls' ? 'secureConnect' : 'connect');
    return Peer.on(socket, transport);
  }

  /** Sends `text` on a new connection. `status` is the first one, or undefined if it closes. */
  function http(server, localAddress, text = GET) {
    const socket = dial(server.url('http'), localAddress);
    socket.write(text);
    const head = new Promise((resolve) => socket.once('data', resolve).once('close', resolve));
    const status = head.then((bytes) => Number(String(bytes).split(' ')[1]) || undefined);
    return { socket, head, status };
  }

  it('defaults to half of all connections, but at least 32', () => {
    const limit = (given) => resolveSettings(given).maxConnectionsPerSource;
    assert.equal(limit({}), 10_000);
    assert.equal(limit({ maxConnections: 101 }), 50);
    assert.equal(limit({ maxConnections: 40 }), 32);
    assert.equal(limit({ maxConnectionsPerSource: '3' }), 3);
    assert.throws(() => limit({ maxConnectionsPerSource: 0 }), /whole number from 1/);
  });

  it('counts IPv6 by its /64, a mapped address as IPv4, and a trusted address not at all', () => {
    const limit = new PerSourceLimit(1, (address) => address === '2001:db8::9');
    assert.ok(limit.acquire('2001:db8::9'));
    const release = limit.acquire('2001:db8::1');
    assert.equal(limit.acquire('2001:db8::ffff:2'), undefined);
    assert.ok(limit.acquire('2001:db8:0:1::1'));
    release();
    assert.ok(limit.acquire('2001:db8::ffff:2'));
    assert.ok(limit.acquire('192.0.2.1'));
    assert.equal(limit.acquire('::ffff:192.0.2.1'), undefined);
  });

  for (const transport of ['tcp', 'tls', 'ws']) {
    itOnLinux(`refuses one source a further ${transport} connection until one closes`, async () => {
      const [tlsCert, tlsKey] = certificateFiles();
      const listen = ['tcp://127.0.0.1:0', 'tls://127.0.0.1:0'];
      const server = await start({ listen, tlsCert, tlsKey, maxConnectionsPerSource: 2 });
      assert.ok(await sip(server, 'tcp', GREEDY));
      const second = await sip(server, transport, GREEDY);
      assert.equal(await sip(server, transport, GREEDY), undefined);
      assert.ok(await sip(server, transport, OTHER));
      assert.equal(await http(server, GREEDY).status, 404);
      await second.close();
      await eventually(() => sip(server, transport, GREEDY));
    });
  }

  for (const scheme of ['http', 'https']) {
    itOnLinux(`refuses one source a further ${scheme} connection until one closes`, async () => {
      const [httpCert, httpKey] = scheme === 'https' ? certificateFiles() : [];
      const server = await start({ httpCert, httpKey, maxConnectionsPerSource: 1 });
      const first = http(server, GREEDY);
      assert.equal(await first.status, 404);
      assert.equal(await http(server, GREEDY).status, undefined);
      assert.equal(await http(server, OTHER).status, 404);
      first.socket.destroy();
      await eventually(() => http(server, GREEDY).status);
    });
  }

  for (const setting of ['trustProxy', 'trustPublisher']) {
    itOnLinux(`exempts a source in ${setting}, but not loopback as such`, async () => {
      const limits = { maxConnectionsPerSource: 1, maxHttpRequestsPerSource: 1 };
      const server = await start({ ...limits, [setting]: [GREEDY] });
      http(server, GREEDY, PUT.slice(0, -1));
      for (const transport of ['tcp', 'tcp', 'ws']) assert.ok(await sip(server, transport, GREEDY));
      assert.equal(await http(server, GREEDY).status, 404);
      assert.ok(await sip(server, 'tcp', '127.0.0.1'));
      assert.equal(await sip(server, 'tcp', '127.0.0.1'), undefined);
    });
  }

  itOnLinux('logs the cause of a refusal, at a bounded rate', async () => {
    const server = await spawnServer(['--max-connections-per-source', '1']);
    defer(() => server.kill());
    assert.ok(await sip(server, 'tcp', GREEDY));
    for (let more = 0; more < 13; more++) assert.equal(await sip(server, 'tcp', GREEDY), undefined);
    await server.kill('SIGTERM');
    const lines = server.log.filter(({ cause }) => cause === 'max-connections-per-source');
    assert.deepEqual(
      lines.map(({ source, omitted }) => source ?? omitted),
      [...Array(10).fill(GREEDY), 3],
    );
  });

  describe('HTTP requests in progress', () => {
    const answers = (server, status) => async () => (await http(server, GREEDY).status) === status;

    /** A server whose writes wait until `unblock` is called. */
    async function startBlocked() {
      const db = join(folder(), 'p.db');
      const server = await start({ db, maxHttpRequestsPerSource: 3 });
      const blocker = new Sqlite(db).exec('BEGIN IMMEDIATE');
      defer(() => void blocker.close());
      return { server, unblock: () => blocker.exec('ROLLBACK') };
    }

    itOnLinux('answers 429 while the source has too many bodies half sent', async () => {
      const server = await start({ maxHttpRequestsPerSource: 2 });
      const [finished, dropped] = [1, 2].map(() => http(server, GREEDY, PUT.slice(0, -1)));
      assert.equal(await http(server, OTHER).status, 404);
      await eventually(answers(server, 429));
      assert.match(String(await http(server, GREEDY).head), /^Retry-After: 1\r$/im);
      dropped.socket.destroy();
      await eventually(answers(server, 404));
      finished.socket.write(PUT.at(-1));
      assert.equal(await finished.status, 201);
    });

    itOnLinux('closes a connection that pipelines too many, and frees their places', async () => {
      const { server, unblock } = await startBlocked();
      assert.equal(await http(server, GREEDY, PUT.repeat(50)).status, undefined);
      assert.equal(await http(server, OTHER).status, 404);
      unblock();
      await eventually(async () => (await http(server, GREEDY, PUT.repeat(3)).status) < 300);
    });

    itOnLinux('counts a request whose client has hung up until its work ends', async () => {
      const { server, unblock } = await startBlocked();
      const pipelined = http(server, GREEDY, PUT.repeat(3));
      assert.equal(await http(server, OTHER).status, 404);
      await eventually(answers(server, 429));
      pipelined.socket.end();
      assert.equal(await pipelined.status, undefined);
      assert.equal(await http(server, GREEDY).status, 429);
      unblock();
      await eventually(async () => (await http(server, GREEDY, PUT.repeat(3)).status) < 300);
    });
  });
});
