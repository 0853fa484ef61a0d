import { once } from 'node:events';
import { createServer } from 'node:net';
import { createServer as createTlsServer } from 'node:tls';
import { Peer } from '../support/peer.js';

/**
 * Listens for connections from the server, with TLS if `tls` has the options for it. `accepted` is
 * the peer on the first connection, and `hungUp` resolves when that connection has closed.
 */
export async function listenForPeers(
  defer,
  { port = 0, host = '127.0.0.1', tls, autoAnswer = 200 } = {},
) {
  const listener = tls ? createTlsServer(tls) : createServer();
  const event = tls ? 'secureConnection' : 'connection';
  const peers = [];
  listener.on(event, (socket) => peers.push(Object.assign(Peer.on(socket), { autoAnswer })));
  defer(() => void (listener.close(), peers.forEach((peer) => peer.close())));
  await once(listener.listen(port, host), 'listening');
  return {
    listener,
    port: listener.address().port,
    peers,
    accepted: once(listener, event).then(() => peers[0]),
    hungUp: new Promise((resolve) =>
      listener.once('connection', (socket) => socket.on('close', resolve)),
    ),
  };
}
