import type { Presence } from '../pidf/model.js';
import { excerpt } from '../xml/error.js';

/** Someone else's text on one line, with nothing that steers a terminal. JSON stays valid JSON. */
function printable(text: string): string {
  return excerpt(text, Infinity);
}

/** A document for stdout: as it is for a file or a pipe, but nothing that could steer a terminal. */
export function forStdout(content: string): string {
  if (!process.stdout.isTTY) return content;
  const safe = content.replace(/\r\n/g, '\n').replace(/[^\n\t]+/g, printable);
  return `${safe.trimEnd()}\n`;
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
