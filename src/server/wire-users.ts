import { UserRemovals } from '../admin/user-removals.js';
import type { UsersContext } from '../http/api/users.js';
import type { Core } from './core.js';
import type { Packages } from './wire-packages.js';

/** Makes the server act on changes of users, made by the API, a command or another node. */
export function wireUsers(core: Core, { registrations }: Packages): UsersContext {
  const { database, log, shutdown, invalidateCredentials } = core;
  const removals = new UserRemovals({ ...core, registrations });
  shutdown.add('timers', () => removals.stop());
  database.on('changed', ({ table }) => {
    if (table !== 'users') return;
    invalidateCredentials();
    void removals.followUp();
  });
  return { log, removals, invalidateCredentials };
}
