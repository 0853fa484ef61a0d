import type { Domains } from '../../auth/domains.js';
import type { ChangeListeners } from '../../runtime/change-listeners.js';
import { Refusal } from '../../sip/message/response.js';
import { parseUri } from '../../sip/message/uri.js';
import { type MirrorContext, TableMirror } from '../../store/table-mirror.js';
import { SharedTable } from '../../store/tables/shared.js';

export interface MembersContext extends MirrorContext {
  readonly domains: Domains;
  readonly voicemailNumbers: readonly string[];
}

/** Who may watch which mailbox. Users may watch their own, and those of which they are members. */
export class MailboxMembers {
  /** Keyed by the address of the mailbox. */
  readonly changes: ChangeListeners;
  readonly #mirror: TableMirror<ReadonlySet<string>>;

  constructor(private readonly context: MembersContext) {
    const { database, domains } = context;
    this.#mirror = new TableMirror(
      new SharedTable(database, 'mailbox_members'),
      (detail) => new Set((JSON.parse(detail) as string[]).map((each) => domains.resolve(each))),
      context,
    );
    this.changes = this.#mirror.changes;
  }

  /** The mailbox that a subscription is for. */
  mailboxOf({ resource, watcher }: { resource: string; watcher: string }): string {
    return this.#meansOwnMailbox(resource) ? watcher : resource;
  }

  async has(mailbox: string, watcher: string): Promise<boolean> {
    // The watcher of a stored subscription may be older than the alias of its host.
    return (await this.of(mailbox)).has(this.context.domains.resolve(watcher));
  }

  async of(mailbox: string): Promise<ReadonlySet<string>> {
    return (await this.#mirror.current()).get(mailbox) ?? new Set();
  }

  /** The mailboxes of which a user is a member, other than the user's own. */
  async sharedWith(user: string): Promise<string[]> {
    const mailboxes = [];
    for (const [mailbox, members] of await this.#mirror.current()) {
      if (members.has(user) && mailbox !== user) mailboxes.push(mailbox);
    }
    return mailboxes.sort();
  }

  /** Resolves once this node knows of all that other nodes have committed so far. */
  async catchUp(): Promise<void> {
    await this.#mirror.latest();
  }

  /** Replaces the members of a mailbox. Throws a Refusal, and then changes nothing. */
  async set(mailbox: string, members: readonly string[]): Promise<void> {
    if (members.length > 0 && this.#meansOwnMailbox(mailbox)) {
      throw new Refusal(409, `At ${mailbox} every phone subscribes to its own mailbox`);
    }
    await this.#mirror.write(mailbox, members.length > 0 ? JSON.stringify(members) : undefined);
  }

  close(): void {
    this.#mirror.close();
  }

  /** Some phones subscribe to the bare domain, or to the number that they dial for voicemail. */
  #meansOwnMailbox(resource: string): boolean {
    const user = parseUri(resource)?.user;
    return user !== undefined && (user === '' || this.context.voicemailNumbers.includes(user));
  }
}
