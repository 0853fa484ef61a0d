// A name server on loopback for A, SRV and NAPTR questions (RFC 1035, 2782, 3403).
import { createSocket } from 'node:dgram';

const short = (number) => Buffer.from([number >> 8, number & 255]);
const counted = (text) => Buffer.from([text.length, ...Buffer.from(text)]);
const domain = (name) => Buffer.concat([...name.split('.'), ''].map(counted));
const TYPES = { 1: 'A', 28: 'AAAA', 33: 'SRV', 35: 'NAPTR' };
const ENCODE = {
  A: (address) => [Buffer.from(address.split('.').map(Number))],
  SRV: ([priority, port, name]) => [short(priority), short(0), short(port), domain(name)],
  NAPTR: ([order, service, name]) => [
    short(order),
    short(0),
    ...['s', service, ''].map(counted),
    domain(name),
  ],
};

const RESPONSE_CODES = { SERVFAIL: 2, NXDOMAIN: 3, REFUSED: 5 };

/**
 * `zone` maps `TYPE name` to records, to the name of a response code, or to 'silence'.
 * `questions` lists what was asked, in the same form.
 */
export async function startNameServer(zone) {
  const socket = createSocket('udp4');
  const questions = [];
  socket.on('message', (query, from) => {
    const labels = [];
    let offset = 12;
    for (; query[offset]; offset += query[offset] + 1) {
      labels.push(query.toString('latin1', offset + 1, offset + 1 + query[offset]));
    }
    const code = query.readUInt16BE(offset + 1);
    const question = `${TYPES[code]} ${labels.join('.').toLowerCase()}`;
    questions.push(question);
    const entry = zone[question] ?? [];
    if (entry === 'silence') return;
    const [flags, records] = Array.isArray(entry) ? [0, entry] : [RESPONSE_CODES[entry], []];
    const answers = records.flatMap((record) => {
      const data = Buffer.concat(ENCODE[TYPES[code]](record));
      return [...[0xc00c, code, 1, 0, 0, data.length].map(short), data];
    });
    const head = [query.subarray(0, 2), ...[0x8580 | flags, 1, records.length, 0, 0].map(short)];
    socket.send(
      Buffer.concat([...head, query.subarray(12, offset + 5), ...answers]),
      from.port,
      from.address,
    );
  });
  await new Promise((resolve) => socket.bind(0, '127.0.0.1', resolve));
  return { address: `127.0.0.1:${socket.address().port}`, questions, close: () => socket.close() };
}
