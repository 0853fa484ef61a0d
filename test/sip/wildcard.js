import assert from 'node:assert/strict';
import { join } from 'node:path';
import { Peer } from '../support/peer.js';
import { ANN, plain, tuple } from '../support/presence.js';
import { useServers } from '../support/server.js';

/** `useServers` for a server whose UDP listener is on a wildcard address. */
export function useWildcardServers() {
  const { start, folder, defer } = useServers();

  async function startOn(wildcard, options) {
    const db = join(folder(), 'presence.db');
    const server = await start({ listen: [`udp://${wildcard}:0`], auth: false, db, ...options });
    const { port } = new URL(server.url('udp'));

    /** A peer at `from` that talks to `host`. It asserts that every datagram comes from there. */
    async function peerOf(host, from = '127.0.0.1', own = {}) {
      const peer = await Peer.open(`udp://${host}:${port}`, { host: from, ...own });
      defer(() => peer.close());
      peer.socket.prependListener('message', (_, { address }) =>
        assert.equal(address, host.replace(/[[\]]/g, '')),
      );
      return Object.assign(peer, { sentBy: `${host}:${port}` });
    }
    return Object.assign(server, { port, peerOf });
  }

  return { start, startOn, defer };
}

/** Subscribes, restarts the server, and checks Via and Contact in the NOTIFYs before and after. */
export async function assertDialogStaysAtAddress(server, peer, fields) {
  const dialog = await peer.subscribe(ANN, fields);
  const assertNotified = async (expected) => {
    let notify;
    do {
      notify = await dialog.notify();
      assert.ok(
        notify.header('Via').startsWith(`SIP/2.0/UDP ${peer.sentBy};`),
        notify.header('Via'),
      );
      assert.equal(notify.header('Contact'), `<sip:${peer.sentBy}>`);
    } while (!notify.body.includes(expected));
  };
  assert.equal(dialog.response.header('Contact'), `<sip:${peer.sentBy}>`);
  await peer.publish(ANN, plain(tuple('before')));
  await assertNotified('"before"');
  await server.restart();
  await assertNotified('"before"');
  await peer.publish(ANN, plain(tuple('after')));
  await assertNotified('"after"');
}
