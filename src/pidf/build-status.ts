// The short form of presence that the library, the `publish` command and the HTTP API all take.
import { excerpt } from '../xml/error.js';
import { ACTIVITIES, type PresenceInit } from './model.js';

export const STATUSES = ['open', 'closed', ...ACTIVITIES];
export const STATUS_HINT =
  'open, closed, or an activity such as away, busy, meeting or on-the-phone';

/** One tuple and one person, as a softphone has. An activity implies that the tuple is open. */
export function partsOfStatus(entity: string, status = 'open', note?: string) {
  if (!STATUSES.includes(status))
    throw new TypeError(`status must be ${STATUS_HINT}, not "${excerpt(String(status))}"`);
  const basic = status === 'closed' ? 'closed' : 'open';
  return {
    tuple: { basic, contact: entity, notes: note ? [note] : [] } as const,
    person: { activities: status === basic ? [] : [status] },
  };
}

/** Writes `status` and `note` out as tuples, persons and notes. */
export function expandStatus(presence: PresenceInit): PresenceInit {
  const { entity, status, note, tuples, notes = [], persons = [] } = presence;
  if (status === undefined && note === undefined) return presence;
  const [first = {}, ...others] = persons;
  const withActivities = (added: string[]): PresenceInit['persons'] => [
    { ...first, activities: [...new Set([...(first.activities ?? []), ...added])] },
    ...others,
  ];
  if (!tuples && status !== 'unknown') {
    const { tuple, person } = partsOfStatus(entity, status, note);
    return { ...presence, tuples: [tuple], persons: withActivities(person.activities) };
  }
  // The status of a parsed `Presence` only sums up its tuples, so the tuples outrank it.
  return {
    ...presence,
    notes: note ? [...notes, note] : notes,
    persons: status && ACTIVITIES.includes(status) ? withActivities([status]) : persons,
  };
}
