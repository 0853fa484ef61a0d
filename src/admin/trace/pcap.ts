// The classic pcap file format, with a link type that tells Wireshark that each packet is SIP.
import { isIPv4 } from 'node:net';
import type { Transport } from '../../sip/flow.js';

export interface Endpoint {
  /** An IP address. Both ends of a message have the same family. */
  readonly address: string;
  readonly port: number;
}

export interface Captured {
  readonly transport: Transport;
  readonly source: Endpoint;
  readonly destination: Endpoint;
  /** One character for each byte. */
  readonly head: string;
  readonly body: Buffer;
}

/** A way to turn messages into packets. It may have state, so each file needs its own. */
export interface LinkLayer {
  readonly type: number;
  packetsOf(message: Captured): Buffer[];
}

/** Wireshark and libpcap refuse a file that has a longer packet. */
const SNAPSHOT_LENGTH = 262_144;

export function fileHeader({ type }: LinkLayer): Buffer {
  const [magic, version] = [uint32(0xa1b2c3d4), uint16(2, 4)];
  return Buffer.concat([magic, version, uint32(0, 0, SNAPSHOT_LENGTH, type)]);
}

/** `time` is in milliseconds since 1970. */
export function packetRecord(time: number, packet: Buffer): Buffer {
  const [seconds, microseconds] = [Math.floor(time / 1000), Math.floor((time % 1000) * 1000)];
  const kept = packet.subarray(0, SNAPSHOT_LENGTH);
  return Buffer.concat([uint32(seconds, microseconds, kept.length, packet.length), kept]);
}

/** The tags of Wireshark's `exported_pdu_tlvs.h`. */
const TAG = { end: 0, dissector: 12, ipv4: 20, ipv6: 22, portType: 24, port: 25 };
const PORT_TYPE = { tcp: 2, udp: 3 };

/**
 * LINKTYPE_WIRESHARK_UPPER_PDU names the dissector in each packet. Given IP packets, Wireshark
 * would choose by port, and take plain SIP on 5061 or 443 for TLS, and on 8080 for HTTP.
 */
export const EXPORTED_PDU: LinkLayer = {
  type: 252,
  packetsOf({ transport, source, destination, head, body }) {
    const option = (tag: number, value: Buffer) => [uint16(tag, value.length), value];
    const addressTag = isIPv4(source.address) ? TAG.ipv4 : TAG.ipv6;
    // The tag of each destination follows that of its source.
    const options = [
      option(TAG.dissector, Buffer.from('sip\0')),
      option(addressTag, addressBytes(source)),
      option(addressTag + 1, addressBytes(destination)),
      option(TAG.portType, uint32(transport === 'udp' ? PORT_TYPE.udp : PORT_TYPE.tcp)),
      option(TAG.port, uint32(source.port)),
      option(TAG.port + 1, uint32(destination.port)),
      option(TAG.end, Buffer.alloc(0)),
    ];
    return [Buffer.concat([...options.flat(), Buffer.from(head, 'latin1'), body])];
  },
};

export function addressBytes({ address }: Endpoint): Buffer {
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
