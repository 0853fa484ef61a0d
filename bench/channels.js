// The sockets of the load generator. Each hands over whole messages as Latin-1 text.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { connect } from 'node:net';

export const LOOPBACK = '127.0.0.1';

/** The value of a field, in a message that is known to have it. */
export function field(message, name) {
  const start = message.indexOf(`\n${name}: `) + name.length + 3;
  return message.slice(start, message.indexOf('\r', start));
}

/** Like `field`, but as a copy: a slice would keep the whole message in memory. */
export function keptField(message, name) {
  return ` ${field(message, name)}`.slice(1);
}

export function statusOf(response) {
  return parseInt(response.slice('SIP/2.0 '.length));
}

export async function openUdp() {
  // Node's own lookup would put off every datagram to the next tick.
  const lookup = (address, _, done) => done(null, address, 4);
  const socket = createSocket({ type: 'udp4', recvBufferSize: 8 << 20, lookup });
  const listening = once(socket, 'listening');
  socket.bind(0, LOOPBACK);
  await listening;
  return {
    transport: 'UDP',
    socket,
    send: (text, port) => socket.send(text, port, LOOPBACK),
    listen: (receive) =>
      socket.on('message', (bytes, from) => receive(bytes.latin1Slice(), from.port)),
    close: () => socket.close(),
  };
}

export async function openTcp(port) {
  const socket = connect({ host: LOOPBACK, port, noDelay: true });
  await once(socket, 'connect');
  // A lost connection fails the run through the requests that get no answer.
  socket.on('error', (error) => console.error(`A connection failed: ${error.message}`));
  return {
    transport: 'TCP',
    socket,
    send: (text) => socket.write(text, 'latin1'),
    listen: (receive) => socket.on('data', framer(receive)),
    close: () => socket.destroy(),
  };
}

/** Cuts a stream into messages by their Content-Length (RFC 3261 §18.3). */
function framer(receive) {
  let unread = '';
  let length = 0;
  return (bytes) => {
    unread += bytes.latin1Slice();
    while (unread.length >= length) {
      const headEnd = unread.indexOf('\r\n\r\n');
      if (headEnd < 0) return;
      length = headEnd + 4 + Number(field(unread, 'Content-Length'));
      if (unread.length < length) return;
      receive(unread.slice(0, length));
      unread = unread.slice(length);
      length = 0;
    }
  };
}
