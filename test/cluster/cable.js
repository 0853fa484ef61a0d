import { once } from 'node:events';
import { connect, createServer } from 'node:net';

/** A relay in front of PostgreSQL, for a node to lose its connections at a chosen moment. */
export async function layCable(databaseUrl) {
  const url = new URL(databaseUrl);
  const { port } = url;
  const sockets = new Set();
  const cable = {
    isPlugged: true,
    /** Once a statement with this text is on its way, the answer to it is lost. */
    loseAnswerTo: undefined,
    cut() {
      for (const socket of sockets) socket.destroy();
    },
    close: () => void (cable.cut(), server.close()),
  };
  const server = createServer((near) => {
    if (!cable.isPlugged) return near.destroy();
    const far = connect(port, '127.0.0.1');
    let isDoomed = false;
    for (const [socket, other] of [
      [near, far],
      [far, near],
    ]) {
      sockets.add(socket.setNoDelay(true));
      socket.on('error', () => {}).on('close', () => (sockets.delete(socket), other.destroy()));
    }
    near.on('data', (bytes) => {
      isDoomed ||= cable.loseAnswerTo !== undefined && bytes.includes(cable.loseAnswerTo);
      far.write(bytes);
    });
    far.on('data', (bytes) => (isDoomed ? cable.cut() : near.write(bytes)));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  url.port = server.address().port;
  return Object.assign(cable, { url: url.href });
}
