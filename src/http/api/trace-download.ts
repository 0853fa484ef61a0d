// The trace as a file of text or of packets. Both are written as they are sent.
import { isIP } from 'node:net';
import { Readable } from 'node:stream';
import type { FastifyReply } from 'fastify';
import { z } from 'zod';
import {
  type Endpoint,
  EXPORTED_PDU,
  fileHeader,
  type LinkLayer,
  packetRecord,
} from '../../admin/trace/pcap.js';
import { RawIp } from '../../admin/trace/raw-ip.js';
import { parseRecord, type Recorded } from '../../admin/trace/recorded.js';
import { redacted } from '../../admin/trace/redacted.js';
import { fromWire } from '../../sip/message/syntax.js';
import { parseHostPort } from '../../sip/message/uri.js';
import { excerpt } from '../../xml/error.js';
import type { ApiContext } from './context.js';
import type { Router } from './router.js';
import { FILTER, select } from './trace-filter.js';
import { type AdviceById, adviceById, summarise } from './trace-view.js';

export interface DownloadContext extends ApiContext {
  describe(): { readonly listeners: readonly string[] };
}

const PCAP_TYPE = 'application/vnd.tcpdump.pcap';

export function addDownloadRoutes(router: Router, context: DownloadContext): void {
  const { trace, adviser } = context;

  router.add(
    {
      id: 'downloadTraceText',
      method: 'GET',
      path: '/trace.txt',
      summary: 'The recorded SIP messages as text, without credentials',
      input: FILTER,
      gives: 'text/plain',
    },
    async ({ input, reply }) => {
      const advice = await adviceById(adviser);
      const file = textFile(select(trace, input, { advice, reply }), advice);
      return download(reply, 'txt', 'text/plain; charset=utf-8', file);
    },
  );

  router.add(
    {
      id: 'downloadTracePcap',
      method: 'GET',
      path: '/trace.pcap',
      summary: 'The recorded SIP messages as a packet capture, without credentials',
      input: FILTER.extend({
        format: z
          .enum(['wireshark', 'ip'])
          .default('wireshark')
          .describe('Wireshark reads the default as SIP on any port; sngrep and tcpdump need ip'),
      }),
      gives: PCAP_TYPE,
    },
    async ({ input, reply }) => {
      const records = select(trace, input, { advice: await adviceById(adviser), reply });
      const link = input.format === 'ip' ? new RawIp() : EXPORTED_PDU;
      const listeners = context.describe().listeners.map((url) => new URL(url));
      return download(reply, 'pcap', PCAP_TYPE, pcapFile(records, link, listeners));
    },
  );
}

function download(
  reply: FastifyReply,
  extension: string,
  type: string,
  chunks: AsyncIterable<string | Buffer>,
): FastifyReply {
  return reply
    .type(type)
    .header('Content-Disposition', `attachment; filename="presenced-trace.${extension}"`)
    .send(Readable.from(chunks, { objectMode: false }));
}

async function* textFile(records: AsyncIterable<Recorded>, advice: AdviceById) {
  for await (const record of records) {
    const summary = summarise(record, advice);
    const { id, time, direction, peer, cause } = summary;
    const { head, text } = redacted(parseRecord(record));
    const remarks = [
      `${id} ${time} ${direction === 'in' ? 'received from' : 'sent to'} ${peer}`,
      ...(cause ? [`Refused: ${cause}`] : []),
      ...(summary.advice ?? []).map(
        ({ message, reference }) => `Advice: ${message} (${reference})`,
      ),
    ];
    const lines = (fromWire(head) + text).replaceAll('\r\n', '\n').replace(/[^\n\t]+/g, printable);
    yield `${remarks.map((remark) => `# ${printable(remark)}\n`).join('')}${lines.trimEnd()}\n\n`;
  }
}

function printable(text: string): string {
  return excerpt(text, Infinity);
}

async function* pcapFile(records: AsyncIterable<Recorded>, link: LinkLayer, listeners: URL[]) {
  yield fileHeader(link);
  for await (const record of records) {
    const { time, direction, transport, address, port } = record;
    const [peer, server] = [{ address, port }, serverEnd(record, listeners)];
    const [source, destination] = direction === 'in' ? [peer, server] : [server, peer];
    const { head, body } = redacted(parseRecord(record));
    const packets = link.packetsOf({ transport, source, destination, head, body });
    yield Buffer.concat(packets.map((packet) => packetRecord(time, packet)));
  }
}

/** A packet cannot carry an advertised name, so a listener's address takes the name's place. */
function serverEnd({ sentBy, transport, address: peer }: Recorded, listeners: URL[]): Endpoint {
  const { host = '', port = 0 } = parseHostPort(sentBy) ?? {};
  const bound = listeners
    .filter(({ protocol }) => protocol === `${transport}:`)
    .sort((a, b) => Number(b.port === String(port)) - Number(a.port === String(port)))
    .map(({ hostname }) => hostname);
  const family = isIP(peer);
  const address = [host, ...bound]
    .map((each) => each.replace(/[[\]]/g, ''))
    .find((each) => isIP(each) === family);
  return { address: address ?? (family === 4 ? '0.0.0.0' : '::'), port };
}
