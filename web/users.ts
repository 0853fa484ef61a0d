// The view of users, and its forms.
import type { User } from '../src/http/api/schemas.js';
import { get, pathOf, put, remove } from './api.js';
import { action, addressLink, plainAddress } from './cards.js';
import { byId, type Child } from './dom.js';
import { addressField, type Field, openForm } from './form.js';
import { Listing, tableOf } from './listing.js';

const PASSWORD = { type: 'password', autocomplete: 'new-password' };

export function users(refresh: () => void): Listing<User> {
  byId('users-add').addEventListener('click', addUser);
  const empty = ['There are no users yet.', 'No user matches.'] as const;
  return new Listing({ id: 'users', path: 'users', empty, show: tableOf('users', cells) }, refresh);
}

function cells({ uri, name, login }: User): Child[] {
  const buttons = [
    action('Edit', `Edit ${plainAddress(uri)}`, () => editUser(uri)),
    action('Remove', `Remove ${plainAddress(uri)}`, () => removeUser(uri)),
  ];
  return [addressLink(uri), name, login, buttons];
}

function nameFields(user?: User): Field<'name' | 'login'>[] {
  const hint = 'Leave this empty for the part of the address before the @.';
  return [
    { name: 'name', label: 'Name', value: user?.name },
    { name: 'login', label: 'Login', value: user?.login, hint },
  ];
}

function addUser(): void {
  openForm({
    title: 'Add a user',
    fields: [
      addressField('alice@example.com', 'The SIP address of the user.'),
      ...nameFields(),
      { name: 'password', label: 'Password', attributes: { ...PASSWORD, required: '' } },
    ],
    action: 'Add',
    submit: ({ uri, ...user }) => put(pathOf('users', uri.trim()), user, { overwrite: 'false' }),
  });
}

export async function editUser(uri: string): Promise<void> {
  const path = pathOf('users', uri);
  const user = await get<User>(path);
  const hint = 'Leave this empty to keep the password. A change of login needs a password.';
  openForm({
    title: `Edit ${plainAddress(uri)}`,
    fields: [
      ...nameFields(user),
      { name: 'password', label: 'New password', hint, attributes: PASSWORD },
    ],
    action: 'Save',
    // Only what was changed is sent, so that another administrator's edit of the rest stays.
    submit: ({ name, login, password }) =>
      put(path, {
        name: name === (user.name ?? '') ? undefined : name,
        login: login === user.login ? undefined : login,
        password: password || undefined,
      }),
  });
}

function removeUser(uri: string): void {
  const choices = [
    ['false', 'Keep them'],
    ['true', 'Remove them too'],
  ] as const;
  const hint = 'Privacy rules and lists that are kept belong to whoever gets the address next.';
  openForm({
    title: `Remove ${plainAddress(uri)}?`,
    text: 'The user can no longer log in. Their subscriptions, publications and registrations end.',
    fields: [{ name: 'purge', label: 'XCAP documents', choices, hint }],
    action: 'Remove',
    isRemoval: true,
    submit: (query) => remove(pathOf('users', uri), query),
  });
}
