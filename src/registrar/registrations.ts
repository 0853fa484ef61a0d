import { EventEmitter } from 'node:events';
import { ChangeListeners } from '../runtime/change-listeners.js';
import type { Clock } from '../runtime/clock.js';
import type { Dialog } from '../sip/dialog/dialog.js';
import type { Flow } from '../sip/flow.js';
import type { Database } from '../store/database.js';
import type { Interest } from '../store/interest.js';
import { type BindingRow, BindingTable, type ExpiredBinding } from '../store/tables/bindings.js';

/** How a REGISTER arrived. It is stored as JSON: add keys, but change none. */
export interface BindingOrigin extends Pick<Dialog, 'source' | 'useSource'> {
  readonly node: string;
  /** The beginning of User-Agent, with a character for each byte. */
  readonly agent?: string | undefined;
}

interface RegistrationEvents {
  /** This node has made or refreshed these bindings, for a REGISTER that came on `flow`. */
  registered: [address: string, bindings: readonly BindingRow[], flow: Flow];
  expired: [ExpiredBinding];
}

/** The stored bindings. Listeners are told of changes by this node and by others. */
export class Registrations extends EventEmitter<RegistrationEvents> {
  readonly table: BindingTable;
  /** Keyed by address of record. */
  readonly changes = new ChangeListeners((address) => this.#interest.add(address));
  readonly #interest: Interest;

  constructor(
    database: Database,
    private readonly clock: Clock,
  ) {
    super();
    this.table = new BindingTable(database);
    this.#interest = database.interest('bindings', {
      needs: (address) => this.changes.isWatched(address),
      changed: (address) => this.changes.tell(address),
    });
    database.on('resync', () => this.changes.tellAll());
    database.on('changed', (change) => {
      if (change.table === 'bindings') this.changes.tell(change.resource);
    });
  }

  /** The bindings that have not expired, those that last longest first. */
  async list(address: string): Promise<BindingRow[]> {
    const rows = await this.table.list(address);
    const now = this.clock.now();
    return rows.filter(({ expiresAt }) => expiresAt > now);
  }

  async removeExpired(now: number): Promise<void> {
    const expired = await this.table.removeExpired(now);
    for (const address of new Set(expired.map((each) => each.address))) this.changes.tell(address);
    for (const binding of expired) this.emit('expired', binding);
  }
}

export function originOf({ origin }: Pick<BindingRow, 'origin'>): BindingOrigin | undefined {
  return origin === null ? undefined : (JSON.parse(origin) as BindingOrigin);
}
