import { MAX_DEPTH } from '../../xml/limits.js';
import { count, optionalCount, seconds } from './setting.js';

/** The longest expiry, in seconds. Node's timers overflow after 24 days. */
const LONGEST = 14 * 86_400;

export const limits = {
  minExpires: count(
    'S',
    'the shortest lifetime to grant, except to published calls; less gets 423',
    60,
    1,
    3600,
  ),
  maxExpires: count(
    'S',
    'the longest lifetime to grant over SIP; more is cut to it',
    3600,
    1,
    LONGEST,
  ),
  minNotifyInterval: seconds('the least time between NOTIFYs of one subscription', 0),
  notifyRetries: count('N', 'further tries, in a row, of a NOTIFY that times out', 3, 0, 100),
  maxMessageSize: count(
    'BYTES',
    'one SIP message, also inflated; more gets 413 or 513',
    262_144,
    256,
  ),
  maxHeadSize: count('BYTES', 'the head of a request; more gets 513', 16_384, 256),
  maxHeaders: count('N', 'header fields in one message; more gets 513', 256),
  maxXmlDepth: count('N', 'nesting of XML elements; more gets 400', 64, 4, MAX_DEPTH),
  maxPatchOperations: count('N', 'operations in one patch; more gets 400', 1000),
  maxPatchVisits: count(
    'N',
    'nodes that the selectors of one patch look at; more gets 400',
    4_000_000,
  ),
  maxDocumentSize: count('BYTES', 'a published document after patching; more gets 413', 131_072),
  maxPublications: count('N', 'publications of one presentity and event; more gets 403', 64),
  maxPublishedSize: optionalCount(
    'BYTES',
    'the publications of one presentity and event together; more gets 413 (default: twice --max-document-size, but at least 4096 times --max-publications)',
  ),
  maxSubscriptions: count('N', 'subscriptions of one watcher on a node; more gets 403', 10_000),
  maxConnections: count('N', 'SIP connections, and again HTTP ones; more are closed', 20_000),
  maxConnectionsPerSource: optionalCount(
    'N',
    'the same from one untrusted address (default: half, but at least 32)',
  ),
  maxHttpRequestsPerSource: count(
    'N',
    'HTTP requests in progress from one untrusted address; more get 429',
    128,
  ),
  idleTimeout: count(
    'S',
    'silence before a connection that carries nothing is closed',
    600,
    1,
    LONGEST,
  ),
  messageTimeout: count('S', 'time to finish a message or handshake, or be closed', 30, 1, LONGEST),
  maxQueuedBytes: count('BYTES', 'unread output before a connection is closed', 8_388_608),
  maxPendingRequests: count('N', 'requests waiting for their answer; more get 503', 4096),
  maxPendingRequestsPerSource: optionalCount(
    'N',
    'the same from one untrusted address (default: half, but at least 32)',
  ),
  maxTransactionBytes: count(
    'BYTES',
    'UDP answers kept 32 s for retransmission; more requests get 503',
    268_435_456,
  ),
  cacheSize: count('BYTES', 'document text whose parsed trees are kept, for each cache', 2_097_152),
  publicationCacheSize: count(
    'BYTES',
    'memory for the text of live publications, for each event; the rest is read when needed',
    536_870_912,
    1,
    2 ** 40,
  ),
};
