// The classic pcap file format, which Wireshark, sngrep and tcpdump all read.
import { type Captured, IpPackets, uint16, uint32 } from './ip-packets.js';

const MAGIC = 0xa1b2c3d4;
const SNAPSHOT_LENGTH = 262_144;
/** Each packet begins with its IPv4 or IPv6 header. */
const LINKTYPE_RAW = 101;

export async function* pcapFile(messages: AsyncIterable<Captured>): AsyncGenerator<Buffer> {
  yield Buffer.concat([uint32(MAGIC), uint16(2, 4), uint32(0, 0, SNAPSHOT_LENGTH, LINKTYPE_RAW)]);
  const packets = new IpPackets();
  for await (const message of messages) {
    const { time } = message;
    const stamp = uint32(Math.floor(time / 1000), Math.floor((time % 1000) * 1000));
    const recordOf = (packet: Buffer) => [stamp, uint32(packet.length, packet.length), packet];
    yield Buffer.concat(packets.of(message).flatMap(recordOf));
  }
}
