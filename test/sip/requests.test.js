import assert from 'node:assert/strict';
import { ANN, idsIn, plain, tuple } from '../support/presence.js';
import { useServers } from '../support/server.js';

describe('answering requests', () => {
  const { start } = useServers();
  let server, peer;
  beforeEach(async () => {
    server = await start();
    peer = await server.peer();
  });

  it('tells its abilities in answer to OPTIONS', async () => {
    const response = await peer.request('OPTIONS', 'sip:example.com');
    assert.equal(response.status, 200);
    assert.match(response.header('Allow'), /PUBLISH, SUBSCRIBE/);
    assert.match(response.header('Allow-Events'), /\bpresence,/);
    assert.match(response.header('Accept'), /pidf\+xml, application\/pidf-diff\+xml/);
    assert.match(response.header('To'), /;tag=.+/);
  });

  const refusals = [
    [405, 'INVITE', ANN, {}, ['Allow', /SUBSCRIBE/]],
    [416, 'PUBLISH', 'mailto:ann@example.com', {}],
    [420, 'PUBLISH', ANN, { Require: ['a, b', 'c'] }, ['Unsupported', /^a, b, c$/]],
    [481, 'CANCEL', ANN, {}],
    [400, 'OPTIONS', ANN, { 'Call-ID': undefined }, ['Warning', /Call-ID is missing/]],
    [400, 'OPTIONS', ANN, { CSeq: '1 PUBLISH' }],
    [400, 'OPTIONS', ANN, { CSeq: '4294967296 OPTIONS' }],
    [400, 'OPTIONS', ANN, { To: [ANN, ANN] }],
    [400, 'OPTIONS', ANN, { From: 'nobody' }],
    [400, 'OPTIONS', ANN, { 'Call-ID': 'x\rEvil: 1' }, ['Call-ID', /^x Evil: 1$/]],
    [400, 'OPTIONS', ANN, { 'Content-Length': 10 }],
  ];
  for (const [status, method, uri, fields, [name, value] = ['Warning', /^399 /]] of refusals) {
    it(`answers ${status} to ${method} ${uri} ${JSON.stringify(fields)}`, async () => {
      const response = await peer.request(method, uri, fields);
      assert.equal(response.status, status);
      assert.match(response.header(name), value);
    });
  }

  it('answers 505 to another version, and nothing to ACK, noise and stray responses', async () => {
    peer.send(peer.format('ACK', ANN));
    peer.send('\0\x01 noise');
    peer.send('SIP/2.0 200 OK\r\nVia: SIP/2.0/UDP h;branch=z9hG4bKx\r\n\r\n');
    const request = peer.format('OPTIONS', ANN).toString().replace(' SIP/2.0\r', ' SIP/3.0\r');
    assert.equal((await peer.exchange(Buffer.from(request))).status, 505);
    assert.deepEqual(peer.inbox, []);
  });

  it('copies names and lower Vias byte for byte, and adds received and rport', async () => {
    const From = '"Zoë à" <sip:zoe@example.com>;tag=1';
    const Via = ['SIP/2.0/UDP nat.invalid:9;rport;branch=z9hG4bKa, SIP/2.0/TCP b', 'SIP/2.0/UDP c'];
    const response = await peer.request('OPTIONS', ANN, { From, Via });
    assert.equal(response.header('From'), From);
    assert.deepEqual(response.headers('Via'), [
      `SIP/2.0/UDP nat.invalid:9;branch=z9hG4bKa;received=127.0.0.1;rport=${peer.port}`,
      'SIP/2.0/TCP b',
      'SIP/2.0/UDP c',
    ]);
  });

  for (const [host, ports, received] of [
    ['127.0.0.1', ['Via'], ''],
    ['127.0.0.77', ['source'], ';received=127.0.0.1'],
    ['[::1]', ['source'], ';received=127.0.0.1'],
    ['phone.invalid', ['source', 'Via'], ';received=127.0.0.1'],
  ]) {
    it(`answers a Via of ${host} without rport at the ${ports.join(' and the ')} port`, async () => {
      const peers = { source: peer, Via: await server.peer() };
      const Via = `SIP/2.0/UDP ${host}:${peers.Via.port};branch=z9hG4bKb`;
      peer.send(peer.format('OPTIONS', ANN, { Via }));
      for (const [port, each] of Object.entries(peers)) {
        await each.settle();
        const vias = each.inbox.map((response) => response.header('Via'));
        assert.deepEqual(vias, ports.includes(port) ? [Via + received] : [], port);
      }
    });
  }

  it('answers once when Via has a host name and the source port', async () => {
    const Via = `SIP/2.0/UDP phone.invalid:${peer.port};branch=z9hG4bKb`;
    assert.equal((await peer.request('OPTIONS', ANN, { Via })).status, 200);
    await peer.settle();
    assert.deepEqual(peer.inbox, []);
  });

  for (const [kind, branch] of [
    ['RFC 3261', ';branch=z9hG4bKsame'],
    ['RFC 2543', ''],
  ]) {
    it(`acts once on a retransmitted ${kind} request, until Timer J`, async () => {
      const Via = `SIP/2.0/UDP ${peer.address}${branch}`;
      const fields = { Via, Event: 'presence', 'Content-Type': 'application/pidf+xml' };
      const request = peer.format('PUBLISH', ANN, fields, plain(tuple('a')));
      const send = () => (peer.send(request), peer.next());
      peer.send(request);
      const first = await send();
      await peer.settle();
      peer.inbox = [];
      await server.clock.tick(31_000);
      assert.deepEqual((await send()).bytes, first.bytes);
      await server.clock.tick(2000);
      assert.notEqual((await send()).header('SIP-ETag'), first.header('SIP-ETag'));
    });
  }

  it('reads requests that TCP splits and joins, and answers a keep-alive', async () => {
    const stream = await server.peer('tcp');
    const [one, two] = [1, 2].map((n) =>
      stream.format('OPTIONS', ANN, { CSeq: `${n} OPTIONS` }, '€'),
    );
    const received = [];
    stream.socket.on('data', (chunk) => received.push(chunk));
    stream.send(Buffer.concat([Buffer.from('\r\n\r\n'), one, two.subarray(0, -1)]));
    assert.equal((await stream.next()).header('CSeq'), '1 OPTIONS');
    stream.send(two.subarray(-1));
    assert.equal((await stream.next()).header('CSeq'), '2 OPTIONS');
    assert.match(Buffer.concat(received).toString(), /^\r\nSIP\/2\.0 200/);
  });

  it('takes bare LF, compact names, To without brackets and no Content-Length', async () => {
    const head = `PUBLISH pres:ann@EXAMPLE.com SIP/2.0\nv: SIP/2.0/UDP ${peer.address}\n ;branch=z9hG4bKlf\nf: ${ANN};tag=1\nt: ${ANN}\ni: x\ncseq: 1 PUBLISH\no: presence\nk:\nc: Application/PIDF+XML\n\n`;
    assert.equal((await peer.exchange(Buffer.from(head + plain()))).status, 200);
    assert.deepEqual(idsIn(await peer.fetch(ANN)), ['desk', 'mobile']);
  });
});
