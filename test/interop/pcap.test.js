import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { deflateSync, gzipSync } from 'node:zlib';
import { makeCertificate } from '../client/certificate.js';
import { useServers } from '../support/server.js';
import { ANN, plain, tuple } from '../support/presence.js';
import { findProgram } from '../support/programs.js';

const PIDF = { 'Content-Type': 'application/pidf+xml' };
const FAULTY = '_ws.malformed || _ws.expert.severity >= warning';
const noted = (note) => plain(tuple('desk', 'open', note));

async function run(program, ...args) {
  const path = findProgram(program, program);
  return (await promisify(execFile)(path, args, { maxBuffer: 1 << 26 })).stdout;
}

/** One line for each packet that passes `filter`, with its fields that are not empty. */
async function tshark(file, filter, ...fields) {
  const columns = fields.flatMap((field) => ['-e', field]);
  const output = await run('tshark', '-r', file, '-Y', filter, '-T', 'fields', ...columns);
  return output.split('\n').flatMap((line) => line.split('\t').filter(Boolean).join(' ') || []);
}

describe('the trace as a packet capture', () => {
  const { start, folder } = useServers();

  async function download(running, query = '') {
    const response = await fetch(`${running.url('http')}/api/trace.pcap?${query}`);
    assert.equal(response.headers.get('Content-Type'), 'application/vnd.tcpdump.pcap');
    const file = join(folder(), 'trace.pcap');
    writeFileSync(file, Buffer.from(await response.arrayBuffer()));
    return file;
  }

  /** A PUBLISH over each transport. `expected` has each message's time, addresses and ports. */
  async function publishOverAll(host, ports) {
    const { cert, key } = makeCertificate();
    const [tlsCert, tlsKey] = [join(folder(), 'cert.pem'), join(folder(), 'key.pem')];
    writeFileSync(tlsCert, cert);
    writeFileSync(tlsKey, key);
    const listen = ['udp', 'tcp', 'tls'].map((each) => `${each}://${host}:${ports[each]}`);
    const running = await start({ listen, http: `${host}:${ports.ws}`, tlsCert, tlsKey });
    const address = host.replace(/[[\]]/g, '');
    const expected = [];
    for (const transport of ['udp', 'tcp', 'tls', 'ws']) {
      await running.clock.tick(1234);
      const peer = await running.peer(transport, { ca: cert, checkServerIdentity() {} });
      const body = noted(transport === 'udp' ? 'süß' : 'x'.repeat(100_000));
      const fields = transport === 'ws' ? { 'Content-Length': undefined } : {};
      assert.equal((await peer.publish(`sip:${transport}@example.com`, body, fields)).status, 200);
      const port = transport === 'ws' ? peer.socket._socket.localPort : peer.port;
      const start = `${(running.clock.now() / 1000).toFixed(3)}000000 ${address} ${address}`;
      expected.push(`${start} ${port} ${ports[transport]} PUBLISH`);
      expected.push(`${start} ${ports[transport]} ${port} 200`);
    }
    return { running, expected };
  }

  const where = ['frame.time_epoch', '_ws.col.Source', '_ws.col.Destination'];
  const what = ['sip.Method', 'sip.Status-Code'];

  for (const host of ['127.0.0.1', '[::1]']) {
    it(`is SIP to tshark on the ports of other protocols, at ${host}`, async () => {
      const ports = { udp: 5353, tcp: 8443, tls: 5061, ws: 8080 };
      // The tests' network namespace may open any port, but a run outside it may not.
      if (process.getuid() === 0) Object.assign(ports, { udp: 53, tcp: 443 });
      const { running, expected } = await publishOverAll(host, ports);
      const file = await download(running);
      const fields = [...where, 'exported_pdu.src_port', 'exported_pdu.dst_port', ...what];
      assert.deepEqual(await tshark(file, 'frame', ...fields), expected);
      assert.deepEqual(await tshark(file, FAULTY, 'frame.number'), []);
      assert.equal((await tshark(file, 'xml contains "</presence>"', 'frame.number')).length, 4);
    });

    it(`is IP packets with right checksums on request, at ${host}`, async () => {
      const ports = { udp: 5060, tcp: 5060, tls: 25061, ws: 28080 };
      const { running, expected } = await publishOverAll(host, ports);
      const file = await download(running, 'format=ip');
      const portFields = ['udp.srcport', 'udp.dstport', 'tcp.srcport', 'tcp.dstport'];
      assert.deepEqual(await tshark(file, 'sip', ...where, ...portFields, ...what), expected);
      assert.deepEqual(await tshark(file, FAULTY, 'frame.number'), []);
      const checks = ['ip', 'udp', 'tcp'].flatMap((each) => ['-o', `${each}.check_checksum:TRUE`]);
      const details = await run('tshark', '-r', file, ...checks, '-O', 'ip,udp,tcp');
      const statuses = details.match(/(?<=checksum status: )\w+/gi);
      assert.deepEqual([...new Set(statuses)], ['Good']);
    });
  }

  it('opens in sngrep', async () => {
    const running = await start();
    for (const transport of ['udp', 'tcp', 'ws']) {
      await (await running.peer(transport)).publish(`sip:${transport}@example.com`, plain());
    }
    const copy = join(folder(), 'copy.pcap');
    await run('sngrep', '-F', '-N', '-q', '-I', await download(running, 'format=ip'), '-O', copy);
    const statuses = readFileSync(copy, 'latin1').match(/PUBLISH sip:\w+|SIP\/2.0 200/g);
    const each = (transport) => [`PUBLISH sip:${transport}`, 'SIP/2.0 200'];
    assert.deepEqual(statuses, ['udp', 'tcp', 'ws'].flatMap(each));
  });

  for (const format of ['wireshark', 'ip']) {
    it(`hides credentials in heads and bodies of any coding, as ${format}`, async () => {
      const running = await start();
      const phone = await running.peer('tcp');
      const body = plain(tuple('desk', 'open', 'voilà', 'sip:ann:SECRET@example.com'));
      const Authorization = 'Digest username="ann", response="SECRET"';
      for (const { bytes, ...fields } of [
        { bytes: body, Authorization },
        { bytes: gzipSync(body), 'Content-Encoding': 'gzip' },
        { bytes: deflateSync(body), 'Content-Encoding': 'deflate' },
        {
          bytes: Buffer.from(body, 'latin1'),
          'Content-Type': 'application/pidf+xml;charset=latin1',
        },
        { bytes: Buffer.from(`\uFEFF${body}`, 'utf16le') },
        { bytes: gzipSync(body, { level: 0 }).subarray(0, -9), 'Content-Encoding': 'gzip' },
      ]) {
        await phone.publish(ANN, bytes, { ...PIDF, ...fields });
      }
      const file = await download(running, `format=${format}`);
      const raw = readFileSync(file, 'latin1').replaceAll('\0', '');
      const details = await run('tshark', '-r', file, '-V');
      assert.doesNotMatch(raw + details, /SECRET/);
      assert.equal(details.match(/^ +sip:ann:\[hidden\]@example.com$/gm).length, 5);
      const lengths = await tshark(file, 'sip.Method', 'sip.Content-Length');
      const size = Buffer.byteLength(body.replace('SECRET', '[hidden]'));
      assert.deepEqual([lengths[0], lengths[3], lengths[5]], [size, size - 1, 0].map(String));
      assert.deepEqual(await tshark(file, '_ws.malformed', 'frame.number'), []);
    });

    it(`holds a message that is longer than a packet may be, as ${format}`, async () => {
      const running = await start({ maxMessageSize: 500_000, maxDocumentSize: 500_000 });
      await (await running.peer('tcp')).publish(ANN, noted('x'.repeat(300_000)));
      const file = await download(running, `format=${format}`);
      assert.deepEqual(await tshark(file, 'sip', ...what), ['PUBLISH', '200']);
      assert.deepEqual(await tshark(file, '_ws.malformed', 'frame.number'), []);
    });
  }

  it('honours the filters, and has an address for an advertised name', async () => {
    const running = await start({ advertise: 'sip.example.com' });
    const phone = await running.peer('udp', { host: '127.0.0.2' });
    await phone.request('OPTIONS', ANN);
    await phone.publish(ANN, plain(), { 'Call-ID': 'chosen' });
    const file = await download(running, 'callId=chosen');
    assert.deepEqual(await tshark(file, 'frame', 'ip.src', 'ip.dst', ...what), [
      '127.0.0.2 127.0.0.1 PUBLISH',
      '127.0.0.1 127.0.0.2 200',
    ]);
    assert.deepEqual(await tshark(await download(running, 'search=absent'), 'frame', ...where), []);
  });
});
