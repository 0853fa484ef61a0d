import fc from 'fast-check';

const character = fc.constantFrom(...'ab<>&"\' \t\r\n]é会\u2028\u0085'.split(''), '🙂');
const text = fc.string({ unit: character });
const word = text.map((inner) => `x${inner}x`);
const record = (fields, requiredKeys) => fc.record(fields, { requiredKeys, noNullPrototype: true });
const some = (item) => fc.array(item, { maxLength: 3 });
const notes = some(record({ text, lang: fc.constantFrom('en', 'ja') }, ['text']));
const timestamp = fc.constant('2030-01-31T12:00:00Z');

function parts(letter, fields, required) {
  const id = fc.integer({ min: 1, max: 4 }).map((number) => letter + number);
  const part = record({ id, notes, timestamp, ...fields }, ['id', 'notes', ...required]);
  return fc.uniqueArray(part, { selector: (one) => one.id, maxLength: 3 });
}

/** Presence as `parsePresence` gives it, less the derived status. */
export const presenceData = record({
  entity: fc.constant('sip:alice@example.com'),
  tuples: parts(
    't',
    {
      basic: fc.constantFrom('open', 'closed'),
      contact: word,
      priority: fc.constantFrom(0, 0.125, 1),
    },
    ['contact'],
  ),
  notes,
  persons: parts(
    'p',
    { activities: some(fc.oneof(fc.constantFrom('busy', 'away'), word)), displayName: word },
    ['activities'],
  ),
  devices: parts('d', { deviceId: word, userInput: fc.constantFrom('active', 'idle') }, [
    'deviceId',
  ]),
});
