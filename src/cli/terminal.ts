import type { Presence } from '../pidf/model.js';
import type { Log } from '../runtime/log.js';
import { excerpt } from '../xml/error.js';

/** Untrusted text on one line, with control characters escaped. JSON stays valid JSON. */
function printable(text: string): string {
  return excerpt(text, Infinity);
}

/** A document for stdout. On a terminal, its control characters are escaped. */
export function forStdout(content: string): string {
  if (!process.stdout.isTTY) return content;
  const safe = content.replace(/\r\n/g, '\n').replace(/[^\n\t]+/g, printable);
  return `${safe.trimEnd()}\n`;
}

/** Prints a result on stdout. */
export function print(line: string): void {
  console.log(printable(line));
}

/** Prints a warning or an error on stderr. */
export function warn(line: string, program = 'presenced'): void {
  console.error(`${program}: ${printable(line)}`);
}

const warnWithFields: Log['warn'] = (message, fields = {}) => {
  const details = Object.entries(fields).map(([name, value]) => `${name}: ${String(value)}`);
  warn(details.length > 0 ? `${message} (${details.join(', ')})` : message);
};

/** Shows on stderr what the parts of the server log while a command uses them. */
export const commandLog: Log = {
  error: warnWithFields,
  warn: warnWithFields,
  info: warnWithFields,
  debug() {},
};

/** The local time as HH:MM:SS. */
export function clockTime(): string {
  return new Date().toTimeString().slice(0, 8);
}

/** The size of a body, with what partial PIDF has saved or lost. */
export function describeSize({
  bytes,
  savedBytes,
}: {
  bytes: number;
  savedBytes?: number;
}): string {
  if (!savedBytes) return `${bytes} bytes`;
  const comparison = savedBytes > 0 ? `${savedBytes} fewer` : `${-savedBytes} more`;
  return `${bytes} bytes, ${comparison} than plain PIDF`;
}

/** Presence on one line, such as: open, busy, "Writing a report" */
export function summary({ status, tuples, notes, persons }: Presence): string {
  const open = tuples.filter(({ basic }) => basic === 'open').length;
  const activities = persons.flatMap((person) => person.activities);
  const texts = [...notes, ...[...tuples, ...persons].flatMap((part) => part.notes)]
    .map(({ text }) => text.replace(/\s+/g, ' ').trim())
    .filter(Boolean);
  const head = tuples.length > 1 && open > 0 ? `open on ${open} of ${tuples.length}` : status;
  return [head, ...new Set([...activities, ...texts.map((text) => `"${text}"`)])].join(', ');
}
