import type { EventPackage, StateSource, SubscriptionRequest } from '../../events/package.js';
import type { Body } from '../../sip/message/body.js';
import { qualityOf } from '../../sip/message/headers.js';
import { Refusal } from '../../sip/message/response.js';
import { addressOfRecord } from '../../sip/message/uri.js';
import { RESOURCE_LISTS_TYPE } from '../../xcap/names.js';
import { listParameters } from '../../xcap/service-uri.js';
import { MULTIPART_TYPE, RLMI_TYPE } from './body.js';
import { MemberQuota } from './member-quota.js';
import { ProvisionalSource } from './provisional-source.js';
import { notAWatcher } from './shared.js';
import { type ListContext, ListSource, type ListHost } from './source.js';

const LIST_TYPES = [MULTIPART_TYPE, RLMI_TYPE];

/** Wraps a package to add lists: stored or shared (RFC 4662), or in the request (RFC 5367). */
export class ListPackage implements EventPackage {
  readonly event: string;
  readonly defaultExpires: number;
  readonly bodyTypes: readonly string[];
  readonly extensions: readonly string[];
  readonly #host: ListHost;
  #replaced: ((id: string) => void) | undefined;

  constructor(inner: EventPackage, context: ListContext) {
    this.event = inner.event;
    this.defaultExpires = inner.defaultExpires;
    this.bodyTypes = [...(inner.bodyTypes ?? []), RESOURCE_LISTS_TYPE];
    this.extensions = [...(inner.extensions ?? []), 'eventlist', 'recipient-list-subscribe'];
    this.#host = { ...context, inner, quota: new MemberQuota(context.limits.maxSubscriptions) };
  }

  /** URI parameters that name no list are ignored, but OMA's `pres-list` must name one. */
  async resourceAt(address: string, uri: string): Promise<string> {
    const { documents, sharedLists } = this.#host;
    const parameters = listParameters(uri);
    if (parameters === '') return address;
    const key = address + parameters;
    if (await documents.findService(key)) return key;
    if (!parameters.includes(';pres-list=')) return address;
    const list = (await documents.findService(address)) ?? (await sharedLists.find(address));
    return list ? address : key;
  }

  onReplaced(listener: (id: string) => void): void {
    this.#replaced = listener;
  }

  amend(kept: Body, sent: Body): Body {
    if (kept.type === RESOURCE_LISTS_TYPE && sent.type !== RESOURCE_LISTS_TYPE) {
      throw new Refusal(415, 'A list that was sent in the request takes no other body', {
        headers: [['Accept', RESOURCE_LISTS_TYPE]],
      });
    }
    return this.#host.inner.amend?.(kept, sent) ?? sent;
  }

  async open(request: SubscriptionRequest, changed: () => void): Promise<StateSource> {
    const { resource, watcher, supported, accept, body } = request;
    if (body?.type !== RESOURCE_LISTS_TYPE) {
      const found = await this.#host.documents.findService(resource);
      const shared = await this.#host.sharedLists.find(resource);
      if (!found && !shared) return this.#openSingle(request, changed);
      if (shared && !shared.admits(watcher)) throw notAWatcher();
      if (found && found.owner !== watcher) {
        throw new Refusal(403, 'Only its owner may watch a list');
      }
    }
    if (!supported.includes('eventlist')) {
      throw new Refusal(421, 'This is a list: Supported must name eventlist', {
        headers: [['Require', 'eventlist']],
      });
    }
    if (accept && LIST_TYPES.some((type) => qualityOf(accept, type) === 0)) {
      throw new Refusal(406, `This is a list: Accept must admit ${LIST_TYPES.join(' and ')}`, {
        headers: [['Accept', LIST_TYPES.join(', ')]],
      });
    }
    return ListSource.open(this.#host, request, changed);
  }

  #openSingle(
    request: SubscriptionRequest,
    changed: () => void,
  ): Promise<StateSource> | StateSource {
    const { inner } = this.#host;
    const { id, resource, supported } = request;
    if (resource.includes(';') && resource !== addressOfRecord(resource)) {
      throw new Refusal(404, 'There is no such list');
    }
    const opening = inner.open(request, changed);
    if (!supported.includes('eventlist')) return opening;
    return Promise.resolve(opening).then(
      (source) => new ProvisionalSource(source, request, this.#host, () => this.#replaced?.(id)),
    );
  }
}
