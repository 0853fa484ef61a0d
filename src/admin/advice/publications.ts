// The life of a publication (RFC 3903 §4): its chain of entity tags, and its end.
import { PIDF } from '../../pidf/names.js';
import { detach } from '../../runtime/detach.js';
import { contentToken } from '../../runtime/token.js';
import { parseParameterised } from '../../sip/message/syntax.js';
import { addressOnWire } from '../../sip/message/uri.js';
import {
  attributeValue,
  childrenNamed,
  rootOf,
  stringValue,
  type XmlDocument,
} from '../../xml/tree.js';
import { type Connection, hasLeft, mayHaveRestarted } from './connections.js';
import { type Exchange, expiresIn, type Message, requestUriOf, senderOf } from './exchanges.js';
import type { Recent } from './recent.js';
import { asksForRetry, type RuleContext, type Rules } from './rules.js';

/** One object stands for a publication through all its entity tags. */
interface Publication {
  /** The ids of the latest accepted PUBLISH and of its response. */
  id: number;
  responseId: number;
  etag: string;
  seconds: number;
  acceptedAt: number;
  connection: Connection;
  /** The later PUBLISH that was advised to have used this publication's entity tag. */
  duplicateId?: number;
  /** Whether the client has ever quoted this publication's entity tag. */
  wasQuoted: boolean;
  /** The tag, never quoted so far, of an earlier publication that this one seems to repeat. */
  repeats: string | undefined;
}

/** The keys under which a later PUBLISH finds a publication, from the surest sign to the weakest. */
interface Keys {
  readonly call: string;
  readonly tuples: readonly string[];
  /** Two devices behind one PBX may both give the user's address as their contact, or give none. */
  readonly contacts: string;
  readonly sender: string;
}

/** A publication is recognised by this many of its tuples. */
const MAX_TUPLES = 8;

export class PublicationRules implements Rules {
  readonly #byEtag: Recent<Publication>;
  /** The latest publication under each key of `keysOf`. */
  readonly #byClient: Recent<Publication>;

  constructor(private readonly context: RuleContext) {
    this.#byEtag = context.recent();
    this.#byClient = context.recent();
    context.compositor.on('expired', (etag) => context.defer(() => this.#onExpired(etag)));
  }

  onExchange(exchange: Exchange): void {
    const { request, response, connection } = exchange;
    const { record, sip, method } = request;
    const event = parseParameterised(sip.header('event') ?? '').value;
    // Only presence is judged: a PBX publishes each call by itself, and rightly lets it expire.
    if (method !== 'PUBLISH' || event !== 'presence' || asksForRetry(response.status)) return;
    const condition = sip.header('sip-if-match');
    const known = this.#byEtag.get(condition ?? '');
    if (known?.duplicateId) this.context.withdraw('publication-duplicate', known.duplicateId);
    // A refresh that comes too late leaves the lapse to be reported.
    if (known && isLive(known, record.time)) this.#byEtag.delete(known.etag);
    if (response.status === 412 && !known) this.#onLostResponse(request);
    const etag = response.sip.header('sip-etag');
    if (record.after === undefined || etag === undefined) return;

    const keys = keysOf(request, exchange.document());
    const earlier = condition === undefined ? this.#checkInitial(exchange, keys) : undefined;
    const publication = Object.assign(known ?? {}, {
      id: record.id,
      responseId: response.record.id,
      etag: detach(etag),
      seconds: expiresIn(response),
      acceptedAt: response.record.time,
      connection,
      wasQuoted: condition !== undefined,
      repeats: earlier?.wasQuoted ? undefined : earlier?.etag,
    });
    this.#byEtag.set(etag, publication);
    for (const key of [keys.call, ...keys.tuples, keys.contacts, keys.sender])
      this.#byClient.set(key, publication);
  }

  /** Returns the live publication that an initial PUBLISH seems to repeat. */
  #checkInitial(
    { request: { record }, connection }: Exchange,
    keys: Keys,
  ): Publication | undefined {
    for (const key of [keys.call, ...keys.tuples, keys.contacts]) {
      const held = this.#byClient.get(key);
      if (!held || !this.#byEtag.has(held.etag) || !isLive(held, record.time)) continue;
      // The response with the tag may have been lost with an earlier connection.
      if (held.connection !== connection || !this.context.hasSeenAllSince(held.id)) continue;
      // What a second device or a restart could explain is marked when it happens again.
      const isDoubtful =
        key === keys.contacts ||
        (key !== keys.call && mayHaveRestarted(connection, record.time - held.acceptedAt));
      if (!isDoubtful || this.#byEtag.has(held.repeats ?? '')) this.#markDuplicate(held, record.id);
      return held;
    }
    return undefined;
  }

  #markDuplicate(held: Publication, id: number): void {
    held.duplicateId = id;
    const circumstance =
      held.responseId < id
        ? `although the client held the entity tag ${held.etag}`
        : 'without waiting for the entity tag of the last';
    this.context.advise(
      'publication-duplicate',
      id,
      `This PUBLISH made another publication, ${circumstance}. The earlier one stays until it ` +
        'expires. Send the tag in SIP-If-Match to modify it.',
    );
  }

  /** A client that missed a response has an outdated tag, and so cannot refresh any more. */
  #onLostResponse(request: Message): void {
    const { call, sender } = keysOf(request);
    this.#byEtag.delete((this.#byClient.get(call) ?? this.#byClient.get(sender))?.etag ?? '');
  }

  #onExpired(etag: string): void {
    const publication = this.#byEtag.get(etag);
    if (!publication) return;
    this.#byEtag.delete(etag);
    const { id, connection, acceptedAt, seconds } = publication;
    if (hasLeft(connection, acceptedAt) || !this.context.hasSeenAllSince(id)) return;
    this.context.advise(
      'publication-lapsed',
      id,
      `This publication ran out after ${seconds} s. Refresh it before the Expires of the ` +
        'response is over, or remove it with Expires: 0.',
    );
  }
}

function isLive({ acceptedAt, seconds }: Publication, time: number): boolean {
  return time < acceptedAt + seconds * 1000;
}

function keysOf(request: Message, document?: XmlDocument): Keys {
  const resource = addressOnWire(requestUriOf(request));
  const sender = contentToken(`${resource} ${senderOf(request)}`);
  const tuples = document
    ? childrenNamed(rootOf(document), PIDF, 'tuple').slice(0, MAX_TUPLES)
    : [];
  const contacts = tuples.flatMap((tuple) => childrenNamed(tuple, PIDF, 'contact'));
  return {
    call: `${resource} ${request.sip.header('call-id')}`,
    tuples: tuples.map((tuple) => `${sender} id ${attributeValue(tuple, 'id')}`),
    contacts: `${sender} contacts ${contentToken(contacts.map(stringValue).join(' '))}`,
    sender,
  };
}
