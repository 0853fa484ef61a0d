import { contentToken, randomToken } from '../../runtime/token.js';
import type { Dialog } from '../../sip/dialog/dialog.js';
import { domainOf } from '../../sip/message/uri.js';
import type {
  BackEndKey,
  BackEndRow,
  ListedBackEnd,
} from '../../store/tables/back-end-subscriptions.js';
import type { Copy, VersionedCopy } from './copy.js';
import type { Path } from './path.js';

/** What went wrong, in the words of the log, the API and the metrics. See docs/upstreams.md. */
export interface Fault {
  readonly cause: string;
  readonly detail?: string | undefined;
}

/**
 * All that is known of one back-end subscription. Any node can apply a NOTIFY to it, and only
 * `node` sends SUBSCRIBEs. It is stored as JSON: add keys, but change none.
 */
export interface BackEndRecord extends VersionedCopy {
  readonly node: string;
  /** In a cluster: `node` has no watcher left, so a node that has one should take over. */
  readonly isIdle: boolean;
  /** The upstream's URL. If that is changed, the dialog and the copy are void. */
  readonly url: string;
  readonly path: Path;
  readonly state: Copy['state'];
  /** The upstream has refused, and is not asked again until a watcher subscribes anew. */
  readonly isFinal?: boolean;
  /** Absent between two dialogs. */
  readonly dialog?: Dialog | undefined;
  /**
   * A refresh did not reach the upstream's Contact, which may be an address behind a NAT. The next
   * refresh goes to the configured URL, as the first SUBSCRIBE did.
   */
  readonly missedTarget?: boolean | undefined;
  /** The CSeq of the last SUBSCRIBE. */
  readonly cseq: number;
  /** The seconds to ask for. */
  readonly expires: number;
  /** The seconds that a 2xx has granted before the dialog's first NOTIFY. */
  readonly granted?: number | undefined;
  /** When the subscription runs out, and the copy with it. */
  readonly expiresAt: number;
  readonly refreshAt?: number | undefined;
  /** When to send a SUBSCRIBE after a fault. It replaces `refreshAt`. */
  readonly retryAt?: number | undefined;
  /** No usable NOTIFY has come since the last SUBSCRIBE. */
  readonly awaitsNotify: boolean;
  /** Timer N (RFC 6665 §4.1.2.4). */
  readonly notifyBy?: number | undefined;
  /** A body was unusable, and full state has been asked for. */
  readonly isResyncing: boolean;
  /** The faults since the last usable NOTIFY, and the latest of them. */
  readonly faults: number;
  readonly fault?: Fault | undefined;
}

export const STATUSES = [
  'subscribing',
  'pending',
  'active',
  'failing',
  'rejected',
  'noresource',
] as const;

export function statusOf({ state, fault }: BackEndRecord): (typeof STATUSES)[number] {
  if (fault && state !== 'rejected' && state !== 'noresource') return 'failing';
  return state === 'unknown' ? 'subscribing' : state;
}

export function copyOf(record: BackEndRecord | undefined, now: number): Copy {
  const isShown = record?.state === 'active' && now < record.expiresAt;
  return { state: record?.state ?? 'unknown', document: isShown ? record.document : undefined };
}

export function idOf({ resource, event, watcher }: BackEndKey): string {
  return contentToken(`${resource} ${event} ${watcher}`);
}

/** The local tag begins with the row's id, by which any node finds the subscription of a NOTIFY. */
export function newTag(key: BackEndKey): string {
  return `${idOf(key)}.${randomToken()}`;
}

export function idInTag(tag: string): string | undefined {
  return /^([\w-]{12})\.[\w-]{12}$/.exec(tag)?.[1];
}

export function toRow(key: BackEndKey, record: BackEndRecord): BackEndRow {
  const { node, document = null, ...detail } = record;
  return {
    ...key,
    id: idOf(key),
    domain: domainOf(key.resource) ?? '',
    etag: randomToken(),
    node,
    status: statusOf(record),
    detail: JSON.stringify(detail),
    document,
  };
}

export function fromRow(row: ListedBackEnd & Partial<BackEndRow>): BackEndRecord {
  const detail = JSON.parse(row.detail) as Omit<BackEndRecord, 'node' | 'document'>;
  return { ...detail, node: row.node, document: row.document ?? undefined };
}
