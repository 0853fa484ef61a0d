// Each successful PUBLISH replaces its publication's entity tag (RFC 3903 §4.1). The old tag is in
// the request and the new one in the response, so the transactions link the tags into a chain.
import { parseCSeq, parseVia } from '../../sip/message/headers.js';
import type { SipMessage } from '../../sip/message/message.js';
import { redact } from '../../sip/message/redact.js';
import { fromWire } from '../../sip/message/syntax.js';
import { parseRecord, type Recorded } from './recorded.js';

interface Transaction {
  readonly ids: number[];
  readonly etags: string[];
}

/** The entity tag that a PUBLISH names, or that its response assigns. */
export function etagOf(message: SipMessage): string | undefined {
  const etag = message.header(message.isResponse ? 'sip-etag' : 'sip-if-match');
  return etag && isPublish(message) ? redact(fromWire(etag)) : undefined;
}

/** The ids of every PUBLISH and response that is linked to `etag`, earlier or later. */
export async function etagChain(
  records: AsyncIterable<Recorded>,
  etag: string,
): Promise<Set<number>> {
  const byKey = new Map<string, Transaction>();
  const byEtag = new Map<string, Transaction[]>();
  for await (const record of records) {
    const message = parseRecord(record);
    if (!isPublish(message)) continue;
    const key = transactionKey(message);
    const transaction = byKey.get(key) ?? { ids: [], etags: [] };
    byKey.set(key, transaction);
    transaction.ids.push(record.id);
    const found = etagOf(message);
    if (found === undefined) continue;
    transaction.etags.push(found);
    const users = byEtag.get(found) ?? [];
    byEtag.set(found, users);
    users.push(transaction);
  }
  // A loop over a Set also visits what is added during the loop.
  const chain = new Set(byEtag.get(etag));
  for (const { etags } of chain) {
    for (const each of etags) {
      for (const transaction of byEtag.get(each) ?? []) chain.add(transaction);
      byEtag.delete(each);
    }
  }
  return new Set([...chain].flatMap(({ ids }) => ids));
}

function isPublish(message: SipMessage): boolean {
  return message.isResponse
    ? parseCSeq(message.header('cseq') ?? '')?.method === 'PUBLISH'
    : message.startLine.startsWith('PUBLISH ');
}

function transactionKey(message: SipMessage): string {
  const branch = parseVia(message.list('via')[0] ?? '')?.parameters.get('branch');
  return [branch, message.header('call-id'), parseInt(message.header('cseq') ?? '')].join('\n');
}
