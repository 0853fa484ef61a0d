import type { Publications } from '../../events/publish/publications.js';
import { fromRow } from '../../events/subscribe/record.js';
import { causeOf, isFailure } from '../../events/subscribe/retry-policy.js';
import { originOf, type Registrations } from '../../registrar/registrations.js';
import type { Clock } from '../../runtime/clock.js';
import { type Log, messageOf } from '../../runtime/log.js';
import { ThrottledLog } from '../../runtime/throttled-log.js';
import type { Dialog } from '../../sip/dialog/dialog.js';
import type { DialogSender } from '../../sip/dialog/sender.js';
import { beginDialog } from '../../sip/dialog/uac.js';
import type { Flow } from '../../sip/flow.js';
import type { Header } from '../../sip/message/response.js';
import { asRequestUri, parseUri } from '../../sip/message/uri.js';
import type { Database } from '../../store/database.js';
import type { BindingRow } from '../../store/tables/bindings.js';
import { liveNodes } from '../../store/tables/nodes.js';
import { SubscriptionTable } from '../../store/tables/subscriptions.js';
import type { MailboxMembers } from './members.js';
import { summaryOf } from './package.js';
import { mergeSummaries, type Summary, SUMMARY_TYPE, writeSummary } from './summary.js';

export interface UnsolicitedContext {
  readonly publications: Publications<Summary>;
  readonly members: MailboxMembers;
  readonly registrations: Registrations;
  readonly dialogSender: DialogSender;
  readonly database: Database;
  readonly clock: Clock;
  readonly log: Log;
}

/** What this node knows of one registered phone. A phone that restarts has a new `callToken`. */
interface Phone {
  readonly callToken: string;
  /** Where the last REGISTER arrived, unless that was on another node or before a restart. */
  flow?: Flow;
  /** The summary that was last sent, unless that NOTIFY failed. */
  told?: string | undefined;
  isSending?: boolean;
  /** The summary that the phone should have, unless it subscribes to its own mailbox. */
  due?: string | undefined;
}

/** The fields that FreeSWITCH sends. `terminated` tells a phone that no subscription begins. */
const HEADERS: readonly Header[] = [
  ['Event', 'message-summary'],
  ['Subscription-State', 'terminated;reason=noresource'],
];

/**
 * Sends unsolicited MWI to registered phones that do not subscribe. Such a phone has one indicator,
 * so it gets the sum of its user's own mailbox and the shared ones.
 */
export class UnsolicitedMwi {
  /** Keyed by address of record, then by Contact URI. */
  readonly #phones = new Map<string, Map<string, Phone>>();
  /** The shared mailboxes that count for each user in `#phones` who has any. */
  readonly #shared = new Map<string, readonly string[]>();
  /** The mailboxes whose update is under way, each with whether it has changed again meanwhile. */
  readonly #busy = new Map<string, boolean>();
  readonly #log: ThrottledLog;
  #isStopped = false;

  constructor(private readonly context: UnsolicitedContext) {
    const { publications, members, registrations, database, log, clock } = context;
    this.#log = new ThrottledLog(log, clock);
    // A node may have to serve the phones of a dead node, of which it has read nothing.
    void database.hearAll(`publications ${publications.format.event}`);
    void database.hearAll('bindings');
    publications.observers.add((mailbox) => {
      void this.#update(mailbox);
      void this.#updateMembers(mailbox);
    });
    members.changes.observers.add((mailbox) => {
      for (const [user, shared] of this.#shared) {
        if (shared.includes(mailbox)) void this.#update(user);
      }
      // An update under way may have read the old members, and not yet noted them in `#shared`.
      for (const user of this.#busy.keys()) void this.#update(user);
      void this.#updateMembers(mailbox);
    });
    registrations.changes.observers.add((mailbox) => {
      if (this.#phones.has(mailbox)) void this.#update(mailbox);
    });
    registrations.on('registered', (mailbox, bindings, flow) => {
      for (const binding of bindings) this.#phoneOf(mailbox, binding).flow = flow;
      void this.#update(mailbox);
    });
  }

  stop(): void {
    this.#isStopped = true;
    this.#log.close();
  }

  async #updateMembers(mailbox: string): Promise<void> {
    try {
      for (const member of await this.context.members.of(mailbox)) void this.#update(member);
    } catch (error) {
      this.#warn('storage', { mailbox, error: messageOf(error) });
    }
  }

  async #update(mailbox: string): Promise<void> {
    const wasBusy = this.#busy.has(mailbox);
    this.#busy.set(mailbox, true);
    if (wasBusy) return;
    while (this.#busy.get(mailbox) && !this.#isStopped) {
      this.#busy.set(mailbox, false);
      await this.#tellPhones(mailbox).catch((error: unknown) =>
        this.#warn('storage', { mailbox, error: messageOf(error) }),
      );
    }
    this.#busy.delete(mailbox);
  }

  async #tellPhones(mailbox: string): Promise<void> {
    const { publications, members, database, clock } = this.context;
    const bindings = await this.#ownBindings(mailbox);
    const rows = bindings[0]
      ? await new SubscriptionTable(database).toMailbox(mailbox, clock.now())
      : [];
    const shared = bindings[0] ? await members.sharedWith(mailbox) : [];
    const read = async (each: string) => [each, await summaryOf(each, publications)] as const;
    const summaries = await Promise.all(bindings[0] ? [mailbox, ...shared].map(read) : []);
    // A REGISTER that came meanwhile may have outdated these reads, so `#update` runs again.
    if (this.#busy.get(mailbox)) return;
    const subscribed = rows.map((row) => fromRow(row));
    const phones = new Map<string, Phone>();
    for (const binding of bindings) {
      const phone = this.#phoneOf(mailbox, binding);
      phones.set(binding.uri, phone);
      const dialog = { ...beginDialog(mailbox, mailbox), ...routeTo(binding) };
      const watched = subscribed
        .filter((each) => isSamePhone(each.dialog, dialog))
        .map(({ request }) => members.mailboxOf(request));
      const unwatched = summaries.flatMap(([each, summary]) =>
        watched.includes(each) ? [] : summary,
      );
      const text = watched.includes(mailbox) ? undefined : writeSummary(sumOf(unwatched));
      phone.due = text;
      if (text === undefined) phone.told = undefined;
      else if (phone.told !== text && !phone.isSending)
        void this.#send(mailbox, phone, dialog, text);
    }
    if (shared.length > 0) this.#shared.set(mailbox, shared);
    else this.#shared.delete(mailbox);
    if (phones.size > 0) this.#phones.set(mailbox, phones);
    else this.#phones.delete(mailbox);
  }

  /** The bindings that this node notifies: its own, and on the first node those of dead nodes. */
  async #ownBindings(mailbox: string): Promise<BindingRow[]> {
    const { registrations, database } = this.context;
    const bindings = await registrations.list(mailbox);
    const nodes = bindings.length > 0 ? await liveNodes(database) : [];
    return bindings.filter((binding) => {
      const origin = originOf(binding)?.node;
      return (nodes.find((node) => node === origin) ?? nodes[0]) === database.node;
    });
  }

  #phoneOf(mailbox: string, { uri, callToken }: BindingRow): Phone {
    const phones = this.#phones.get(mailbox) ?? new Map<string, Phone>();
    const known = phones.get(uri);
    const phone = known?.callToken === callToken ? known : { callToken };
    this.#phones.set(mailbox, phones.set(uri, phone));
    return phone;
  }

  /** A failed NOTIFY is sent again only after the phone's next REGISTER or the next change. */
  async #send(mailbox: string, phone: Phone, dialog: Dialog, text: string): Promise<void> {
    const { dialogSender } = this.context;
    const { flow } = phone;
    // A later REGISTER may have come on a new flow, which makes this NOTIFY obsolete.
    const isWanted = () => !this.#isStopped && phone.flow === flow;
    const content = { type: SUMMARY_TYPE, text };
    const request = { method: 'NOTIFY', cseq: 1, headers: HEADERS, content, isWanted };
    phone.isSending = true;
    const outcome = await dialogSender.send(dialog, flow, request);
    phone.isSending = false;
    phone.told = outcome.kind === 'response' && outcome.status < 300 ? text : undefined;
    if (isFailure(outcome)) this.#warn(causeOf(outcome), { mailbox, contact: dialog.remoteTarget });
    if (phone.due !== text || phone.flow !== flow) await this.#update(mailbox);
  }

  #warn(cause: string, fields: Record<string, unknown>): void {
    if (!this.#isStopped) this.#log.write('warn', 'An unsolicited NOTIFY failed', cause, fields);
  }
}

/** Adds up mailboxes. Message-Account stays that of the first, which is the phone's own. */
function sumOf(mailboxes: readonly Summary[]): Summary {
  // Merging adds up different accounts, and several mailboxes may name one voicemail number.
  const apart = mailboxes.map((summary, index) => ({ ...summary, account: String(index) }));
  return { ...mergeSummaries(apart), account: mailboxes[0]?.account };
}

function routeTo(binding: BindingRow): Partial<Dialog> {
  const origin = originOf(binding);
  const remoteTarget = asRequestUri(binding.uri);
  return { remoteTarget, ...(origin && { source: origin.source, useSource: origin.useSource }) };
}

/** Phones vary the user part and the parameters of their Contact, but not its host and port. */
function isSamePhone(a: Dialog, b: Dialog): boolean {
  const [one, other] = [parseUri(a.remoteTarget), parseUri(b.remoteTarget)];
  if (!a.useSource || !b.useSource)
    return one?.host === other?.host && (one?.port ?? 5060) === (other?.port ?? 5060);
  // Phones behind different NATs may have the same Contact, and a phone may use several connections.
  const isSameContact = one?.host === other?.host && one?.port === other?.port;
  return (
    a.source.address === b.source.address && (isSameContact || a.source.port === b.source.port)
  );
}
