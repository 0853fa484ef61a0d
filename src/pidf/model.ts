// Presence as plain data that survives JSON.stringify. A field that the document lacks is omitted.

export interface Note {
  readonly text: string;
  readonly lang?: string;
}

/** A service: one way to reach the presentity (RFC 3863 §4.1.2). */
export interface Tuple {
  readonly id: string;
  readonly basic?: 'open' | 'closed';
  readonly contact?: string;
  /** The priority of the contact, from 0 to 1. */
  readonly priority?: number;
  readonly notes: readonly Note[];
  readonly timestamp?: string;
}

/** The person component of the data model (RFC 4479 §3.2). */
export interface Person {
  readonly id: string;
  /** RPID's names, such as `busy` or `on-the-phone`, and any other text (RFC 4480 §3.2). */
  readonly activities: readonly string[];
  readonly displayName?: string;
  readonly notes: readonly Note[];
  readonly timestamp?: string;
}

/** The device component of the data model (RFC 4479 §3.4). */
export interface Device {
  readonly id: string;
  /** A URN. */
  readonly deviceId: string;
  readonly userInput?: 'active' | 'idle';
  readonly notes: readonly Note[];
  readonly timestamp?: string;
}

export interface Presence {
  readonly entity: string;
  /** `open` if any tuple is, else `closed` if any tuple is. */
  readonly status: 'open' | 'closed' | 'unknown';
  readonly tuples: readonly Tuple[];
  readonly notes: readonly Note[];
  readonly persons: readonly Person[];
  readonly devices: readonly Device[];
}

/** For building, an id may be left out and a note may be a string. */
type Init<Part> = Partial<Omit<Part, 'notes'>> & { readonly notes?: readonly (string | Note)[] };

/** The argument of `buildPresence`. Any `Presence` is a valid `PresenceInit`. */
export interface PresenceInit {
  readonly entity: string;
  /** `open`, `closed`, or an activity such as `busy`. Without `tuples`, it makes the one tuple. */
  readonly status?: string | undefined;
  /** A note beside the status. */
  readonly note?: string | undefined;
  readonly tuples?: readonly Init<Tuple>[];
  readonly notes?: readonly (string | Note)[];
  readonly persons?: readonly Init<Person>[];
  readonly devices?: readonly (Init<Device> & Pick<Device, 'deviceId'>)[];
}

/** The activities that RFC 4480 §3.2 gives an element of their own. */
export const ACTIVITIES: readonly string[] = (
  'appointment away breakfast busy dinner holiday in-transit looking-for-work meal meeting ' +
  'on-the-phone performance permanent-absence playing presentation shopping sleeping spectator ' +
  'steering travel tv vacation working worship'
).split(' ');
