import type { Domains } from '../auth/domains.js';
import type { Clock } from '../runtime/clock.js';
import { KeyedMutex } from '../runtime/keyed-mutex.js';
import { contentToken } from '../runtime/token.js';
import { sourceOf, usesSource } from '../sip/dialog/dialog.js';
import { type ExpiresLimits, grantExpires } from '../sip/message/expires.js';
import { malformed, type SipRequest } from '../sip/message/request.js';
import {
  type Header,
  Refusal,
  serviceUnavailable,
  type SipResponse,
} from '../sip/message/response.js';
import { addressOnWire } from '../sip/message/uri.js';
import { type Contact, contactsOf, isSameUri } from './contacts.js';
import type { Identify } from '../auth/identity.js';
import type { BindingOrigin, Registrations } from './registrations.js';
import type { BindingRow } from '../store/tables/bindings.js';

export interface RegistrarOptions {
  readonly clock: Clock;
  readonly registrations: Registrations;
  /** Names this node. */
  readonly node: string;
  readonly limits: ExpiresLimits & { readonly maxBindings: number };
  readonly identify: Identify;
  readonly domains: Domains;
}

const DEFAULT_EXPIRES = 3600;
const MAX_ATTEMPTS = 3;
const MAX_AGENT_LENGTH = 200;

/** RFC 3261 §10.3. No call is routed by the bindings. */
export class Registrar {
  readonly #mutex = new KeyedMutex();

  constructor(private readonly options: RegistrarOptions) {}

  register(request: SipRequest): Promise<SipResponse> {
    const { identify, domains } = this.options;
    // The domain comes from To, since phones put any name of the server in the Request-URI.
    const address = domains.resolve(addressOnWire(request.to.uri) ?? malformed('To'));
    if (!domains.serves(address)) throw new Refusal(404, `This server does not serve ${address}`);
    return this.#mutex.run(address, async () => {
      const identity = await identify(request);
      if (!identity.trusted && identity.address !== address) {
        throw new Refusal(403, `Only ${address} may change its bindings`);
      }
      const contacts = contactsOf(request);
      // Retry if another node, or expiry, changes a binding between the read and the write.
      for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
        const response = await this.#update(address, request, contacts);
        if (response) return response;
      }
      throw serviceUnavailable('The bindings keep changing');
    });
  }

  async #update(
    address: string,
    request: SipRequest,
    contacts: Contact[] | '*',
  ): Promise<SipResponse | undefined> {
    const { registrations, clock, limits } = this.options;
    const stored = await registrations.table.list(address);
    const now = clock.now();
    const callToken = contentToken(request.callId);
    const { cseq } = request;
    const wanted = contacts === '*' ? [] : this.#grant(contacts, request, callToken, now);
    const isNamed = ({ uri }: BindingRow) =>
      contacts === '*' || wanted.some((each) => isSameUri(each.uri, uri));
    const isLive = ({ expiresAt }: BindingRow) => expiresAt > now;
    const live = stored.filter(isLive);
    if (live.some((row) => row.callToken === callToken && row.cseq >= cseq && isNamed(row))) {
      throw new Refusal(500, 'A later REGISTER of this Call-ID came first');
    }
    const added = wanted.filter(isLive);
    // A restarted phone leaves a binding behind, so at the limit evict those that expire soonest.
    const kept = live.filter((row) => !isNamed(row)).slice(0, limits.maxBindings - added.length);
    const removed = stored.filter((row) => !kept.includes(row));
    if (removed.length + added.length > 0) {
      // A write that fails may have been committed all the same.
      const writing = registrations.table.change(address, removed, added);
      if (!(await writing.finally(() => registrations.changes.tell(address)))) return undefined;
      registrations.emit('registered', address, added, request.flow);
    }
    for (const { expiresAt } of added) request.flow.keepFor(expiresAt - now);
    const listed = [...added, ...kept].map(({ uri, parameters, expiresAt }): Header => [
      'Contact',
      `<${uri}>${parameters};expires=${Math.ceil((expiresAt - now) / 1000)}`,
    ]);
    return { status: 200, headers: [...listed, ['Date', new Date(now).toUTCString()]] };
  }

  /** RFC 3261 §10.3 step 7. If a URI is given twice, the last Contact wins. */
  #grant(
    contacts: readonly Contact[],
    request: SipRequest,
    callToken: string,
    now: number,
  ): BindingRow[] {
    const { limits, node } = this.options;
    const originOf = (uri: string): BindingOrigin => ({
      node,
      source: sourceOf(request),
      useSource: usesSource(request, uri),
      agent: request.message.header('user-agent')?.slice(0, MAX_AGENT_LENGTH),
    });
    if (contacts.length > limits.maxBindings) {
      throw new Refusal(403, `A user may have ${limits.maxBindings} bindings`);
    }
    return contacts
      .filter(({ uri }, index) => !contacts.slice(index + 1).some((c) => isSameUri(c.uri, uri)))
      .map(({ uri, parameters, expires }) => ({
        uri,
        parameters,
        callToken,
        cseq: request.cseq,
        origin: JSON.stringify(originOf(uri)),
        expiresAt: now + grantExpires(expires, DEFAULT_EXPIRES, limits) * 1000,
      }));
  }
}
