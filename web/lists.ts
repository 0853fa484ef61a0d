// The view of shared lists, and its forms.
import type { SharedList } from '../src/http/api/schemas.js';
import { get, pathOf, put, remove } from './api.js';
import { action, addressLink, plainAddress } from './cards.js';
import { byId, type Child } from './dom.js';
import { addressesIn, addressField, type Field, openForm } from './form.js';
import { Listing, tableOf } from './listing.js';
import { splitAddress } from './parts.js';

type Member = SharedList['members'][number];
type Values = Record<'members' | 'audience' | 'watchers', string>;

/** How many addresses a cell of the table names. */
const NAMED = 3;

export function sharedLists(refresh: () => void): Listing<SharedList> {
  byId('lists-add').addEventListener('click', addList);
  const empty = ['There are no shared lists yet.', 'No list matches.'] as const;
  return new Listing({ id: 'lists', path: 'lists', empty, show: tableOf('lists', cells) }, refresh);
}

function cells(list: SharedList): Child[] {
  const { uri, members } = list;
  const names = members.map((member) => member.name || splitAddress(member.uri)[0]);
  const buttons = [
    action('Edit', `Edit ${plainAddress(uri)}`, () => editList(uri)),
    action('Remove', `Remove ${plainAddress(uri)}`, () => removeList(uri)),
  ];
  return [addressLink(uri), firstOf(names), audienceOf(list), buttons];
}

export function audienceOf({ uri, watchers }: SharedList): string {
  return watchers
    ? firstOf(watchers.map(plainAddress))
    : `everybody at ${uri.replace(/^sip:(.*@)?/, '')}`;
}

function firstOf(names: readonly string[]): string {
  const more = names.length > NAMED ? ` and ${names.length - NAMED} more` : '';
  return names.length > 0 ? names.slice(0, NAMED).join(' · ') + more : 'nobody';
}

function lineOf({ uri, name = '' }: Member): string {
  return `${uri} ${name.replace(/[\r\n]+/g, ' ')}`.trim();
}

function valuesOf({ members, watchers }: Omit<SharedList, 'uri'>): Values {
  return {
    members: members.map(lineOf).join('\n'),
    audience: watchers ? 'named' : 'domain',
    watchers: watchers?.join('\n') ?? '',
  };
}

function fieldsOf(values: Values): Field<keyof Values>[] {
  const choices = [
    ['domain', 'Every user of the list’s domain'],
    ['named', 'Only the watchers below'],
  ] as const;
  return [
    {
      name: 'members',
      label: 'Members',
      rows: 8,
      value: values.members,
      hint: 'One address on each line, then a name. A user without one gets the account’s name.',
      attributes: { placeholder: 'bob@example.com Bob Smith' },
    },
    { name: 'audience', label: 'Open to', choices, value: values.audience },
    {
      name: 'watchers',
      label: 'Watchers',
      rows: 3,
      value: values.watchers,
      hint: 'One address on each line.',
    },
  ];
}

/** A member whose line is unchanged is kept as it was, since a line cannot show every name. */
function membersIn(text: string, before: readonly Member[] = []): Member[] {
  const known = new Map(before.map((member) => [lineOf(member), member]));
  return addressesIn('members', text, known).map((line) => {
    const [, uri = '', name] = /^(\S+)\s*(.+)?$/s.exec(line) ?? [];
    return known.get(line) ?? { uri, name };
  });
}

function watchersIn({ audience, watchers }: Values): string[] | undefined {
  const named = addressesIn('watchers', watchers);
  if (audience === 'named') return named;
  // To ignore the names would open the list to more people than were meant.
  if (named.length === 0) return undefined;
  throw new Error('watchers: leave this empty, or open the list to “Only the watchers below”');
}

function addList(): void {
  openForm({
    title: 'Add a list',
    fields: [
      addressField(
        'office@example.com',
        'The address to which phones subscribe. No user may have it.',
      ),
      ...fieldsOf(valuesOf({ members: [] })),
    ],
    action: 'Add',
    submit(values) {
      const list = { members: membersIn(values.members), watchers: watchersIn(values) };
      return put(pathOf('lists', values.uri.trim()), list, { overwrite: 'false' });
    },
  });
}

export async function editList(uri: string): Promise<void> {
  const path = pathOf('lists', uri);
  const before = await get<SharedList>(path);
  const shown = valuesOf(before);
  openForm({
    title: `Edit ${plainAddress(uri)}`,
    fields: fieldsOf(shown),
    action: 'Save',
    async submit(values) {
      // A PUT replaces the whole list, so a part that was not edited is taken as it is by now.
      const latest = await get<SharedList>(path);
      const isSame = (name: keyof Values) => values[name] === shown[name];
      await put(path, {
        members: isSame('members') ? latest.members : membersIn(values.members, before.members),
        watchers: isSame('audience') && isSame('watchers') ? latest.watchers : watchersIn(values),
      });
    },
  });
}

function removeList(uri: string): void {
  openForm({
    title: `Remove ${plainAddress(uri)}?`,
    text: 'The subscriptions to the list end. Its members are not changed.',
    action: 'Remove',
    isRemoval: true,
    submit: () => remove(pathOf('lists', uri)),
  });
}
