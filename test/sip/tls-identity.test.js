import assert from 'node:assert/strict';
import { useServers } from '../support/server.js';
import { certificateFor } from './certificate.js';
import { listenForPeers } from './listener.js';
import { startNameServer } from './name-server.js';
import { startSender } from './sender.js';

describe("a TLS proxy's certificate", () => {
  const { defer } = useServers();

  async function notifyOverTls(host, tls, ca = tls.cert) {
    const { port } = await listenForPeers(defer, { tls });
    const nameServer = await startNameServer({
      'SRV _sips._tcp.sip.example.test': [[1, port, 'node.example.test']],
      'A node.example.test': ['127.0.0.1'],
    });
    defer(nameServer.close);
    const sender = await startSender(defer, { nameServer, ca });
    return sender.notify(`sips:${host}${host === '127.0.0.1' ? `:${port}` : ''}`);
  }

  const [DOMAIN, ADDRESS] = ['sip.example.test', '127.0.0.1'];
  const accepted = [
    [DOMAIN, ['URI', 'sip:sip.example.test']],
    [DOMAIN, ['URI', 'SIP:Sip.Example.TEST:5061;transport=tls']],
    [DOMAIN, ['DNS', 'other.test'], ['URI', 'sip:other.test'], ['URI', 'sip:sip.example.test']],
    [DOMAIN, ['DNS', 'sip.example.test']],
    [DOMAIN, ['DNS', '*.example.test']],
    [DOMAIN, ['URI', 'sip:other.test'], ['DNS', 'sip.example.test']],
    [ADDRESS, ['URI', 'sip:127.0.0.1']],
    [ADDRESS, ['IP', '127.0.0.1']],
  ];
  for (const [host, ...names] of accepted) {
    it(`is accepted for ${host} with ${names.join(' and ')}`, async () => {
      assert.equal(await notifyOverTls(host, certificateFor(...names)), '200');
    });
  }

  const refused = [
    [DOMAIN, 'sip:ann@sip.example.test'],
    [DOMAIN, 'sip:sip.example.test;x=@other.test'],
    [DOMAIN, 'sip:example.test'],
    [DOMAIN, 'sip:node.example.test'],
    [DOMAIN, 'sip:*.example.test'],
    [DOMAIN, 'sips:sip.example.test'],
    [DOMAIN, 'https://sip.example.test'],
    [DOMAIN, 'sip:other.test, URI:sip:sip.example.test, URI:sip:other.test'],
    [DOMAIN, 'sip:127.0.0.1'],
    [ADDRESS, 'sip:127.0.0.2'],
  ];
  for (const [host, uri] of refused) {
    it(`is refused for ${host} with URI,${uri}`, async () => {
      const outcome = await notifyOverTls(host, certificateFor(['URI', uri]));
      assert.match(outcome, /^tls: ERR_TLS_CERT_ALTNAME_INVALID/);
    });
  }

  it('is refused with the right URI from an unknown authority', async () => {
    const [own, trusted] = [1, 2].map(() => certificateFor(['URI', `sip:${DOMAIN}`]));
    assert.match(await notifyOverTls(DOMAIN, own, trusted.cert), /^tls: .*self.signed/);
  });
});
