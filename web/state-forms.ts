// The forms that set an address's status, call and mailbox by hand.
import type { AddressDetails } from '../src/http/api/addresses/schemas.js';
import { ACTIVITIES } from '../src/pidf/model.js';
import { parsePresence } from '../src/pidf/view.js';
import { get, pathOf, put } from './api.js';
import { hashOf, plainAddress } from './cards.js';
import { addressesIn, addressField, type Field, openForm } from './form.js';

const LIFETIME: Field<'expires'> = {
  name: 'expires',
  label: 'Lasts',
  choices: [
    ['never', 'until it is cleared'],
    ['60', 'one minute'],
    ['3600', 'one hour'],
    ['86400', 'one day'],
  ],
};
const COUNTS = [
  ['new', 'New messages'],
  ['old', 'Old messages'],
  ['urgentNew', 'Urgent among the new'],
  ['urgentOld', 'Urgent among the old'],
] as const;

export type Counts = Record<(typeof COUNTS)[number][0], number>;

export function chooseAddress(): void {
  openForm({
    title: 'Set state by hand',
    text: 'Open an address, and set its status, call or mailbox there.',
    fields: [
      addressField(
        'alice@example.com',
        'The address needs no account, and need not be in the list.',
      ),
    ],
    action: 'Open',
    async submit(values) {
      const { uri, served } = await get<AddressDetails>(pathOf('addresses', values.uri.trim()));
      if (!served) throw new Error(`This server does not serve ${uri}`);
      location.hash = hashOf(uri);
    },
  });
}

/** `document` is the PIDF that was set before, if any. */
export function setStatus(uri: string, document: string | undefined): void {
  const before = document ? parsePresence(document) : undefined;
  const notes =
    before && [before, ...before.persons, ...before.tuples].flatMap((part) => part.notes);
  // An activity implies open, so to offer the activity of a closed status would reopen it.
  const activity = before?.status === 'open' ? before.persons[0]?.activities[0] : undefined;
  const choices = ['open', 'closed', ...ACTIVITIES].map((each) => [each, each] as const);
  openForm({
    title: `Status of ${plainAddress(uri)}`,
    text: 'The status counts as one more device, beside those that publish.',
    fields: [
      {
        name: 'status',
        label: 'Status',
        choices,
        value: activity ?? before?.status,
      },
      { name: 'note', label: 'Note', value: notes?.[0]?.text },
      LIFETIME,
    ],
    action: 'Set',
    submit: ({ expires, ...status }) => put(pathOf('presence', uri), status, { expires }),
  });
}

export function setCall(uri: string, before: AddressDetails['calls'][number] | undefined): void {
  const path = before ? pathOf('dialogs', uri, before.id) : pathOf('dialogs', uri);
  openForm({
    title: `Call of ${plainAddress(uri)}`,
    text: 'The call lights the BLF keys that watch this address.',
    fields: [
      {
        name: 'state',
        label: 'State',
        value: before?.state,
        choices: [
          ['confirmed', 'confirmed (on a call)'],
          ['early', 'early (ringing)'],
          ['proceeding', 'proceeding'],
          ['trying', 'trying'],
        ],
      },
      {
        name: 'direction',
        label: 'Direction',
        value: before?.direction,
        choices: [
          ['', 'not given'],
          ['recipient', 'incoming'],
          ['initiator', 'outgoing'],
        ],
      },
      {
        name: 'remote',
        label: 'Other party',
        value: before?.remote,
        hint: 'An address or a number.',
      },
      LIFETIME,
    ],
    action: 'Set',
    submit({ state, direction, remote, expires }) {
      const optional = { direction: direction || undefined, remote: remote.trim() || undefined };
      return put(path, { state, ...optional, callId: before?.callId }, { expires });
    },
  });
}

export function setMailbox(uri: string, before: Counts | undefined): void {
  const attributes = { type: 'number', min: 0 };
  const fields = COUNTS.map(([name, label]) => ({
    name,
    label,
    attributes,
    value: String(before?.[name] ?? 0),
  }));
  openForm({
    title: `Mailbox of ${plainAddress(uri)}`,
    text: 'These voice messages are added to those that a PBX reports.',
    fields: [...fields, LIFETIME],
    action: 'Set',
    submit({ expires, ...typed }) {
      const counts = Object.fromEntries(COUNTS.map(([name]) => [name, Number(typed[name])]));
      return put(pathOf('mailboxes', uri), counts, { expires });
    },
  });
}

export function editMailboxMembers(uri: string, before: readonly string[]): void {
  const hint = 'One address on each line. They may watch the mailbox, beside its owner.';
  openForm({
    title: `Mailbox of ${plainAddress(uri)}`,
    fields: [{ name: 'members', label: 'Members', rows: 6, value: before.join('\n'), hint }],
    action: 'Save',
    submit: ({ members }) =>
      put(pathOf('mailboxes', uri, 'members'), addressesIn('members', members)).catch(
        (error: Error) => {
          // The body is a bare array, so the API names a member by its index alone.
          throw new Error(error.message.replace(/^\d+:/, 'members.$&'));
        },
      ),
  });
}
