import { EventEmitter } from 'node:events';
import { repeat, type Timer } from '../../runtime/clock.js';
import { KeyedMutex } from '../../runtime/keyed-mutex.js';
import { randomToken } from '../../runtime/token.js';
import { type Body, readBody } from '../../sip/message/body.js';
import { grantExpires } from '../../sip/message/expires.js';
import { requestedExpires, type SipRequest } from '../../sip/message/request.js';
import { Refusal, type SipResponse } from '../../sip/message/response.js';
import { isToken } from '../../sip/message/syntax.js';
import { warnUnlessUnavailable } from '../../store/database.js';
import { PublicationTable } from '../../store/tables/publications.js';
import { type EventContext, eventOf, resourceOf } from '../context.js';
import type { PublicationFormat } from '../package.js';
import type { Publication } from './publication.js';
import { type PublicationOptions, Publications } from './publications.js';
import type { Reconciler } from './reconciler.js';

/** A committed PUBLISH. `before` is absent for an initial one, `after` for a removal. */
export interface Published {
  readonly request: SipRequest;
  readonly resource: string;
  readonly body: Body | undefined;
  readonly before: Publication<unknown> | undefined;
  readonly after: Publication<unknown> | undefined;
}

const DEFAULT_EXPIRES = 3600;
/** Limits the publications that expire in one commit, so as not to delay the requests in it. */
const EXPIRED_PER_COMMIT = 200;

/** The event state compositor of RFC 3903: PUBLISH and expiry, for any package. */
export class Compositor extends EventEmitter<{ published: [Published]; expired: [etag: string] }> {
  readonly packages = new Map<string, Publications<unknown>>();
  readonly #mutex = new KeyedMutex();
  #sweeper: Timer | undefined;

  constructor(private readonly context: EventContext<PublicationOptions['limits']>) {
    super();
    context.database.on('resync', () => this.#invalidateAll());
    context.database.on('changed', (change) => {
      if (change.table !== 'publications') return;
      void this.packages.get(change.event)?.invalidate(change.resource);
    });
  }

  register<State>(
    format: PublicationFormat<State>,
    reconciler?: Reconciler<State>,
  ): Publications<State> {
    const publications = new Publications(format, this.context, reconciler);
    this.packages.set(format.event, publications);
    return publications;
  }

  start(): void {
    this.#sweeper = repeat(this.context.clock, 500, () => this.#removeExpired());
    void this.#removeExpired();
  }

  stop(): void {
    this.#sweeper?.cancel();
    this.#sweeper = undefined;
  }

  /** The steps of RFC 3903 §6, in its order. */
  publish(request: SipRequest): Promise<SipResponse> {
    const resource = resourceOf(request, this.context.domains);
    return this.#mutex.run(resource, async () => {
      const identity = await this.context.identify(request);
      if (!identity.trusted && identity.address !== resource) {
        throw new Refusal(403, `Only ${resource} may publish its state`);
      }
      const { found: publications } = eventOf(request, this.packages);
      const etag = entityTagOf(request);
      if (etag === undefined) return this.#act(request, resource, publications, undefined);
      const current = await publications.find(resource, etag);
      try {
        return await this.#act(request, resource, publications, current);
      } catch (error) {
        // If another node has just replaced the entity tag, a 412 outranks any other refusal.
        if (error instanceof Refusal && this.context.database.shared) {
          await publications.invalidate(resource);
          await publications.find(resource, etag);
        }
        throw error;
      }
    });
  }

  async #act(
    request: SipRequest,
    resource: string,
    publications: Publications<unknown>,
    before: Publication<unknown> | undefined,
  ): Promise<SipResponse> {
    const { limits } = this.context;
    const { minExpires = limits.minExpires } = publications.format;
    const range = { minExpires, maxExpires: limits.maxExpires };
    const expires = grantExpires(requestedExpires(request), DEFAULT_EXPIRES, range);
    const isRemoval = before !== undefined && expires === 0;
    const body = isRemoval
      ? undefined
      : readBody(request.message, publications.format.types, limits.maxMessageSize);
    let after: Publication<unknown> | undefined;
    if (isRemoval) await publications.remove(resource, before);
    else if (before) after = await publications.update(resource, before, expires, body);
    else if (!body) throw new Refusal(400, 'A PUBLISH needs a body or SIP-If-Match');
    else if (expires > 0) after = await publications.create(resource, expires, body);
    // State that expires at once is validated as usual, but not stored.
    else publications.format.apply(body, undefined);
    this.emit('published', { request, resource, body, before, after });
    return {
      status: 200,
      headers: [
        ['SIP-ETag', after?.etag ?? randomToken()],
        ['Expires', expires],
      ],
    };
  }

  async #removeExpired(): Promise<void> {
    const { database, clock, log } = this.context;
    const table = new PublicationTable(database);
    try {
      while (this.#sweeper && database.fault === undefined) {
        const removed = await table.removeExpired(clock.now(), EXPIRED_PER_COMMIT);
        for (const { event, resource, etag } of removed) {
          void this.packages.get(event)?.invalidate(resource);
          this.emit('expired', etag);
        }
        if (removed.length === 0) break;
      }
    } catch (error) {
      if (this.#sweeper) warnUnlessUnavailable(log, 'Cannot remove expired publications', error);
    }
  }

  #invalidateAll(): void {
    for (const publications of this.packages.values()) void publications.invalidateAll();
  }
}

function entityTagOf({ message }: SipRequest): string | undefined {
  const etag = message.header('sip-if-match');
  if (etag !== undefined && (!isToken(etag) || message.isRepeated('sip-if-match'))) {
    throw new Refusal(400, 'SIP-If-Match must hold exactly one entity tag');
  }
  return etag;
}
