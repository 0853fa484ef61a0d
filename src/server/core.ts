import type { FastifyInstance } from 'fastify';
import type { Domains } from '../auth/domains.js';
import type { Identify, IdentifyHttp } from '../auth/identity.js';
import type { Subscriber } from '../events/back-end/subscriber.js';
import type { Compositor } from '../events/publish/compositor.js';
import type { Notifier } from '../events/subscribe/notifier.js';
import type { UnsolicitedHandlers } from '../events/unsolicited.js';
import type { Clock } from '../runtime/clock.js';
import type { Log } from '../runtime/log.js';
import type { DialogSender } from '../sip/dialog/sender.js';
import type { SipRequest } from '../sip/message/request.js';
import type { SipStack } from '../sip/stack.js';
import type { UserAgentServer } from '../sip/uas.js';
import type { Database } from '../store/database.js';
import type { Addresses } from './addresses.js';
import type { Settings } from './settings/schema.js';
import type { Shutdown } from './shutdown.js';

/** The dependencies that every part of the server receives. */
export interface Foundation {
  readonly settings: Settings;
  readonly clock: Clock;
  readonly log: Log;
  readonly database: Database;
  readonly domains: Domains;
  readonly shutdown: Shutdown;
}

export interface Authentication {
  readonly identify: Identify;
  readonly identifyHttp: IdentifyHttp;
  /** Call when users have changed, so that the next request is not judged from the cache. */
  readonly invalidateCredentials: () => void;
  /** A proxy or PBX speaks for many users, so no limit per source applies to its address. */
  readonly isTrusted: (address: string) => boolean;
  /** Whether a PBX of `--trust-publisher` made the request itself. */
  readonly isFromPublisher: (request: SipRequest) => boolean;
}

/** The SIP stack, event framework and HTTP server, on which the features are registered. */
export interface Core extends Foundation, Authentication {
  readonly stack: SipStack;
  readonly uas: UserAgentServer;
  readonly compositor: Compositor;
  readonly notifier: Notifier;
  readonly subscriber: Subscriber;
  readonly dialogSender: DialogSender;
  readonly unsolicited: UnsolicitedHandlers;
  readonly http: FastifyInstance;
  /** Known once the server listens. */
  readonly addresses: () => Addresses;
}
