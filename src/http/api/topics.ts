// What the event stream can tell of, under the names of the SIP event packages.
import { viewOf } from '../../pidf/view.js';
import type { ApiContext } from './context.js';
import { callsOf } from './dialogs.js';
import { mailboxOf } from './mailboxes.js';
import { contactOf } from './registrations.js';

export const TOPIC_NAMES = ['presence', 'dialog', 'message-summary', 'reg'] as const;
export type TopicName = (typeof TOPIC_NAMES)[number];

type Observer = (uri: string) => void;
type Stop = () => void;

export interface Topic {
  /** The data of an event. */
  read(uri: string): Promise<object>;
  /** Hears of changes at any address. */
  observe(observer: Observer): Stop;
  /** Hears of the changes at one address that `observe` can miss. */
  watch(uri: string, changed: () => void): Stop;
}

interface Watchable {
  watch(uri: string, listener: { changed(): void }): void;
  unwatch(uri: string, listener: { changed(): void }): void;
}

export function topicsOf(context: ApiContext): Record<TopicName, Topic> {
  const { presence, rules, dialog, mailboxes, registrations } = context;
  // An observer of the copies cannot be removed, so one serves all streams.
  const sharedCopies = { observers: new Set<Observer>() };
  dialog.copies.observe((uri) => sharedCopies.observers.forEach((observer) => observer(uri)));
  return {
    presence: {
      read: async (uri) => viewOf((await presence.composite(uri)).tree),
      observe: observing(presence.publications, presence),
      // Permanent state (RFC 4827) is not a publication: its changes arrive with the rules.
      watch: (uri, changed) => rules.follow(uri, changed).close,
    },
    dialog: {
      read: (uri) => callsOf(uri, context),
      observe: observing(dialog.publications, sharedCopies),
      watch: watching(dialog.calls),
    },
    'message-summary': {
      read: (uri) => mailboxOf(uri, context),
      observe: observing(mailboxes),
      watch: watching(mailboxes),
    },
    reg: {
      read: async (uri) => ({ uri, contacts: (await registrations.list(uri)).map(contactOf) }),
      observe: observing(registrations.changes),
      watch: watching(registrations.changes),
    },
  };
}

function observing(...sources: { readonly observers: Set<Observer> }[]): Topic['observe'] {
  return (observer) => {
    for (const { observers } of sources) observers.add(observer);
    return () => sources.forEach(({ observers }) => observers.delete(observer));
  };
}

/** After a node has lost the database, only the addresses that are watched are sure to be told. */
function watching(source: Watchable): Topic['watch'] {
  return (uri, changed) => {
    const listener = { changed };
    source.watch(uri, listener);
    return () => source.unwatch(uri, listener);
  };
}
