import type { Presence } from '../pidf/model.js';

/** Control characters, and those that reorder or break a line. */
const UNSAFE = /[\p{Cc}\p{Bidi_Control}\u2028\u2029]/gu;

/** Someone else's text on one line, with nothing that steers a terminal. JSON stays valid JSON. */
export function printable(text: string): string {
  return text.replace(
    UNSAFE,
    (unsafe) => `\\u${unsafe.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

/** A result, on stdout. */
export function print(line: string): void {
  console.log(printable(line));
}

/** A remark, on stderr. */
export function warn(line: string): void {
  console.error(`presenced: ${printable(line)}`);
}

/** The local time of day, to begin a line with. */
export function clockTime(): string {
  return new Date().toTimeString().slice(0, 8);
}

/** Such as: open, busy, "Writing a report" */
export function summary({ status, tuples, notes, persons }: Presence): string {
  const open = tuples.filter(({ basic }) => basic === 'open').length;
  const activities = persons.flatMap((person) => person.activities);
  const texts = [...notes, ...[...tuples, ...persons].flatMap((part) => part.notes)]
    .map(({ text }) => text.replace(/\s+/g, ' ').trim())
    .filter(Boolean);
  const head = tuples.length > 1 && open > 0 ? `open on ${open} of ${tuples.length}` : status;
  return [head, ...new Set([...activities, ...texts.map((text) => `"${text}"`)])].join(', ');
}
