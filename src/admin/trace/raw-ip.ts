import { addressBytes, type Captured, type LinkLayer, uint16, uint32 } from './pcap.js';
import { withContentLength } from './redacted.js';

const [TCP, UDP] = [6, 17];
const MAX_DATAGRAM = 65_507;
const MAX_SEGMENT = 16_384;
const HOP_LIMIT = 64;

/** LINKTYPE_RAW: made-up IP packets, for sngrep and tcpdump. TLS and WebSocket become plain TCP. */
export class RawIp implements LinkLayer {
  readonly type = 101;
  /** The next sequence number of each direction of each connection. */
  readonly #sequences = new Map<string, number>();

  packetsOf(message: Captured): Buffer[] {
    const { transport, source, destination, head, body } = message;
    const length = head.length + body.length;
    // Hiding a short password can make a message too long for a datagram.
    if (transport !== 'udp' || length > MAX_DATAGRAM) return this.#segmentsOf(message);
    const header = uint16(source.port, destination.port, 8 + length, 0);
    return [ipPacket(message, UDP, Buffer.concat([header, Buffer.from(head, 'latin1'), body]))];
  }

  #segmentsOf(message: Captured): Buffer[] {
    const { source, destination, body } = message;
    // A stream needs a true Content-Length, which a WebSocket or a refused message may lack.
    const head = withContentLength(message.head, body.length);
    const bytes = Buffer.concat([Buffer.from(head, 'latin1'), body]);
    const way = JSON.stringify([source, destination]);
    const sequence = this.#sequences.get(way) ?? 1;
    const acknowledged = this.#sequences.get(JSON.stringify([destination, source])) ?? 1;
    this.#sequences.set(way, sequence + bytes.length);
    const packets = [];
    for (let start = 0; start < bytes.length; start += MAX_SEGMENT) {
      const segment = Buffer.concat([
        uint16(source.port, destination.port),
        uint32(sequence + start, acknowledged),
        // A header of five words with PSH and ACK, the window, the checksum, the urgent pointer.
        uint16(0x5018, 0xffff, 0, 0),
        bytes.subarray(start, start + MAX_SEGMENT),
      ]);
      packets.push(ipPacket(message, TCP, segment));
    }
    return packets;
  }
}

/** Fills in the checksum of `payload`, and puts an IPv4 or IPv6 header before it. */
function ipPacket({ source, destination }: Captured, protocol: number, payload: Buffer): Buffer {
  const addresses = Buffer.concat([addressBytes(source), addressBytes(destination)]);
  const sum = checksum(addresses, uint16(protocol, payload.length), payload);
  // In UDP a checksum of zero means that there is none.
  payload.writeUInt16BE(protocol === UDP ? sum || 0xffff : sum, protocol === UDP ? 6 : 16);
  if (addresses.length > 8) {
    const header = uint16(0x6000, 0, payload.length, (protocol << 8) | HOP_LIMIT);
    return Buffer.concat([header, addresses, payload]);
  }
  const header = uint16(0x4500, 20 + payload.length, 0, 0x4000, (HOP_LIMIT << 8) | protocol);
  return Buffer.concat([header, uint16(checksum(header, addresses)), addresses, payload]);
}

/** The Internet checksum. Only the last part may have an odd length. */
function checksum(...parts: Buffer[]): number {
  let sum = 0;
  for (const part of parts) {
    for (let index = 0; index < part.length; index += 2) {
      sum += (part[index] ?? 0) * 256 + (part[index + 1] ?? 0);
    }
  }
  return 0xffff - (sum % 0xffff || 0xffff);
}
