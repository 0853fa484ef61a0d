import { isIPv4 } from 'node:net';
import type { Transport } from '../../sip/flow.js';
import { withContentLength } from './redacted.js';

export interface Endpoint {
  /** An IP address. Both ends of a message have the same family. */
  readonly address: string;
  readonly port: number;
}

export interface Captured {
  /** In milliseconds since 1970. */
  readonly time: number;
  readonly transport: Transport;
  readonly source: Endpoint;
  readonly destination: Endpoint;
  /** One character for each byte. */
  readonly head: string;
  readonly body: Buffer;
}

const [TCP, UDP] = [6, 17];
const MAX_DATAGRAM = 65_507;
const MAX_SEGMENT = 16_384;
const HOP_LIMIT = 64;

/**
 * Wraps SIP messages in IP packets. A message of TLS or WebSocket goes into a datagram if it fits,
 * because on those ports Wireshark would take a TCP stream for TLS or HTTP.
 */
export class IpPackets {
  /** The next sequence number of each direction of each connection. */
  readonly #sequences = new Map<string, number>();

  of(message: Captured): Buffer[] {
    const { transport, source, destination, head, body } = message;
    const length = head.length + body.length;
    if (transport === 'tcp' || length > MAX_DATAGRAM) return this.#segmentsOf(message);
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

function addressBytes({ address }: Endpoint): Buffer {
  if (isIPv4(address)) return Buffer.from(address.split('.').map(Number));
  // A URL spells every group in hexadecimal, even those of an embedded IPv4 address.
  const { hostname } = new URL(`http://[${address.replace(/%.*/, '')}]`);
  const [left = [], right = []] = hostname
    .slice(1, -1)
    .split('::')
    .map((half) => half.split(':').map((group) => parseInt(group || '0', 16)));
  return uint16(...left, ...Array<number>(8 - left.length - right.length).fill(0), ...right);
}

export function uint16(...values: number[]): Buffer {
  const bytes = Buffer.allocUnsafe(2 * values.length);
  values.forEach((value, index) => bytes.writeUInt16BE(value, 2 * index));
  return bytes;
}

export function uint32(...values: number[]): Buffer {
  const bytes = Buffer.allocUnsafe(4 * values.length);
  values.forEach((value, index) => bytes.writeUInt32BE(value >>> 0, 4 * index));
  return bytes;
}
