// The PostgreSQL notifications by which nodes tell each other of changes. The triggers and the SQL
// function `hint` in db/postgres write them as "ORIGIN TABLE KEY".
import type { RemoteChange } from '../database.js';
import { keyOf } from '../tables/documents.js';

export interface Notification {
  /** The node that made the change. */
  readonly origin: string;
  /** Undefined if anything may have changed, as when the key was too long to send. */
  readonly change: RemoteChange | undefined;
}

export function decodeNotification(payload: string): Notification {
  const [, origin = '', table = '', key = ''] = /^(\S*) (\S+) (.*)$/s.exec(payload) ?? [];
  return { origin, change: decodeChange(table, key) };
}

function decodeChange(table: string, key: string): RemoteChange | undefined {
  const [event = '', resource = '', ...rest] = key.split(' ');
  switch (table) {
    case 'publications':
      return { table, event, resource };
    case 'subscriptions':
      return { table, event, resource, id: rest[0] ?? '', node: rest[1] ?? '' };
    case 'documents':
      return { table, ...keyOf(key) };
    case 'back_end_subscriptions':
      return { table, event, resource, watcher: rest[0] ?? '' };
    case 'waiting_watchers':
    case 'bindings':
    case 'users':
    case 'shared_lists':
    case 'mailbox_members':
      return { table, resource: key };
    default:
      return undefined;
  }
}
