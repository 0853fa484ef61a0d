import { parseStored } from '../../packages/xml-body.js';
import { parseCSeq, parseNameAddress, parseVia, type Via } from '../../sip/message/headers.js';
import type { SipMessage } from '../../sip/message/message.js';
import { parseUnsigned } from '../../sip/message/syntax.js';
import { TIMER_J } from '../../sip/timers.js';
import type { XmlDocument } from '../../xml/tree.js';
import { parseRecord, type Recorded } from '../trace/recorded.js';
import type { Trace } from '../trace/trace.js';
import { type Connection, type Connections, peerUrl } from './connections.js';
import type { Recent } from './recent.js';

/** A recorded message, parsed. */
export interface Message {
  readonly record: Recorded;
  readonly sip: SipMessage;
  /** For a response, the method of its request. */
  readonly method: string;
  readonly cseq: number;
  /** 0 for a request. */
  readonly status: number;
}

/** A peer's request and the server's final response. */
export interface Exchange {
  readonly request: Message;
  readonly response: Message;
  readonly isAccepted: boolean;
  readonly connection: Connection;
  /** The stored XML after an accepted PUBLISH, parsed once for all rules. */
  readonly document: () => XmlDocument;
}

interface Transaction {
  readonly id: number;
  readonly connection: Connection;
  answeredAt?: number;
}

export function readMessage(record: Recorded): Message {
  const sip = parseRecord(record);
  const { method = '', number: cseq = 0 } = parseCSeq(sip.header('cseq') ?? '') ?? {};
  const status = sip.isResponse ? parseInt(sip.startLine.split(' ')[1] ?? '') || 0 : 0;
  return { record, sip, method, cseq, status };
}

/**
 * Pairs the peers' requests with their responses, once each however often they are retransmitted.
 */
export class Exchanges {
  constructor(
    private readonly trace: Trace,
    private readonly connections: Connections,
    private readonly transactions: Recent<Transaction>,
  ) {}

  /** The exchange that `message` completes, if any. */
  add(message: Message): Exchange | undefined {
    const { record, sip, status } = message;
    if (sip.isResponse !== (record.direction === 'out')) return undefined;
    const branch = topVia(sip)?.parameters.get('branch');
    const key = [branch, sip.header('call-id'), sip.header('cseq'), sip.header('from')].join('\n');
    const known = this.transactions.get(key);
    if (!sip.isResponse) {
      const keptUntil =
        (known?.answeredAt ?? Infinity) + (record.transport === 'udp' ? TIMER_J : 0);
      if (!known || record.time >= keptUntil) {
        const registration = message.method === 'REGISTER' ? sip.header('call-id') : undefined;
        const connection = this.connections.of(record, registration);
        this.transactions.set(key, { id: record.id, connection });
      }
      return undefined;
    }
    if (!known || known.answeredAt !== undefined || status < 200) return undefined;
    known.answeredAt = record.time;
    // The request is read again, since its documents are added to the record after it has arrived.
    const request = this.trace.get(known.id);
    if (!request) return undefined;
    let document: XmlDocument | undefined;
    return {
      request: readMessage(request),
      response: message,
      isAccepted: status < 300,
      connection: known.connection,
      document: () => (document ??= parseStored(request.after ?? '')),
    };
  }
}

export function topVia(sip: SipMessage): Via | undefined {
  return parseVia(sip.list('via')[0] ?? '');
}

export function requestUriOf({ sip }: Message): string {
  return sip.startLine.split(' ')[1] ?? '';
}

export function uriIn({ sip }: Message, field: 'from' | 'to' | 'contact'): string {
  return parseNameAddress(sip.header(field) ?? '')?.uri ?? '';
}

export function tagIn({ sip }: Message, field: 'from' | 'to'): string | undefined {
  return parseNameAddress(sip.header(field) ?? '')?.parameters.get('tag');
}

export function expiresIn({ sip }: Message): number {
  return parseUnsigned(sip.header('expires') ?? '') ?? 0;
}

/** Tells clients apart. Those behind one proxy share a source, but not their own Via, the last. */
export function senderOf(request: Message): string {
  const via = parseVia(request.sip.list('via').at(-1) ?? '');
  const origin = [
    via?.host,
    via?.port,
    via?.parameters.get('received'),
    via?.parameters.get('rport'),
  ];
  return [peerUrl(request.record), ...origin, uriIn(request, 'from')].join(' ');
}
