import { MAX_DEPTH } from '../../xml/limits.js';
import { count, optionalCount, seconds } from './setting.js';

/** The longest expiry, in seconds. Node's timers overflow after 24 days. */
const LONGEST = 14 * 86_400;

export const limits = {
  minExpires: count(
    'S',
    'the shortest Expires to accept, except for published calls; less gets 423',
    60,
    1,
    3600,
  ),
  maxExpires: count(
    'S',
    'the longest Expires to grant; longer requests are shortened',
    3600,
    1,
    LONGEST,
  ),
  minNotifyInterval: seconds('the minimum time between NOTIFYs of a subscription', 0),
  notifyRetries: count('N', 'consecutive retries of a NOTIFY that times out', 3, 0, 100),
  maxMessageSize: count(
    'BYTES',
    'size of a SIP message, also after decompression; larger gets 413 or 513',
    262_144,
    256,
  ),
  maxHeadSize: count('BYTES', "size of a SIP request's headers; larger gets 513", 16_384, 256),
  maxHeaders: count('N', 'headers per SIP request; more get 513', 256),
  maxXmlDepth: count('N', 'levels of nested XML elements; more get 400', 64, 4, MAX_DEPTH),
  maxPatchOperations: count('N', 'operations per patch; more get 400', 1000),
  maxPatchVisits: count(
    'N',
    "XML nodes that a patch's selectors may examine; more get 400",
    4_000_000,
  ),
  maxDocumentSize: count(
    'BYTES',
    'size of a published document after patching; larger gets 413',
    131_072,
  ),
  maxPublications: count('N', 'publications per user and event package; more get 403', 64),
  maxPublishedSize: optionalCount(
    'BYTES',
    "total size of a user's publications per event package; larger gets 413 (default: twice --max-document-size, but at least 4096 times --max-publications)",
  ),
  maxSubscriptions: count(
    'N',
    'subscriptions, and separately list members, per watcher on one node; more get 403',
    10_000,
  ),
  maxConnections: count(
    'N',
    'open connections, counted separately for SIP and HTTP; more are closed',
    20_000,
  ),
  maxConnectionsPerSource: optionalCount(
    'N',
    'open connections from one untrusted address (default: half of --max-connections, but at least 32)',
  ),
  maxHttpRequestsPerSource: count(
    'N',
    'HTTP requests in progress from one untrusted address; more get 429',
    128,
  ),
  idleTimeout: count(
    'S',
    'how long a SIP connection may stay silent if no subscription or registration uses it',
    600,
    1,
    LONGEST,
  ),
  messageTimeout: count(
    'S',
    'how long a peer has to finish a message or handshake before it is disconnected',
    30,
    1,
    LONGEST,
  ),
  maxQueuedBytes: count(
    'BYTES',
    'output that a peer may leave unread before it is disconnected',
    8_388_608,
  ),
  maxPendingRequests: count('N', 'SIP requests in progress; more get 503', 4096),
  maxPendingRequestsPerSource: optionalCount(
    'N',
    'SIP requests in progress from one untrusted address (default: half of --max-pending-requests, but at least 32)',
  ),
  maxTransactionBytes: count(
    'BYTES',
    'memory for UDP responses, kept 32 s for retransmission; when it is full, requests get 503',
    268_435_456,
  ),
  cacheSize: count('BYTES', 'how much XML text each cache keeps in parsed form', 2_097_152),
  publicationCacheSize: count(
    'BYTES',
    'memory for published documents, per event package; the rest are read from the database',
    536_870_912,
    1,
    2 ** 40,
  ),
};
