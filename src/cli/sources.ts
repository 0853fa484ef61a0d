// Where `presenced publish` gets its documents.
import { stat } from 'node:fs/promises';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { asError } from '../client/errors.js';
import { buildPresence } from '../pidf/build.js';
import { parsePresence } from '../pidf/view.js';
import { messageOf } from '../runtime/log.js';
import { decodeXml } from '../xml/decode.js';
import { inputName, readInput } from './input.js';

const POLL_MS = 100;

/** One tuple and one person, as a softphone has. An activity implies that the tuple is open. */
export function statusDocument(entity: string, status: string, note?: string): string {
  const basic = status === 'closed' ? 'closed' : 'open';
  return buildPresence({
    entity,
    tuples: [{ basic, contact: entity, notes: note ? [note] : [] }],
    persons: [{ activities: status === basic ? [] : [status] }],
  });
}

export async function readDocument(path: string): Promise<string> {
  const bytes = await readInput(path);
  try {
    const xml = decodeXml(bytes);
    if (!parsePresence(xml).entity) throw new Error('<presence> must have an entity attribute');
    return xml;
  } catch (cause) {
    throw new Error(`${inputName(path)}: ${messageOf(cause)}`, { cause });
  }
}

/**
 * Yields the document, or the error from reading it, whenever the file has changed and then stayed
 * the same for one poll. fs.watch would lose a file that an editor replaces, and misses changes on
 * some mounts.
 */
export async function* followFile(
  path: string,
  published: string,
  signal: AbortSignal,
): AsyncGenerator<string | Error> {
  let known: string | Error = published;
  let seen: string | undefined;
  let read: string | undefined;
  while (!signal.aborted) {
    await sleep(POLL_MS);
    const before = seen;
    seen = await stampOf(path);
    if (seen !== before || seen === read) continue;
    read = seen;
    const document = await readDocument(path).catch(asError);
    if (document !== known) yield document;
    known = document;
  }
}

async function stampOf(path: string): Promise<string> {
  const stats = await stat(path).catch(() => undefined);
  return stats ? `${stats.ino} ${stats.size} ${stats.mtimeMs} ${stats.ctimeMs}` : 'missing';
}

/** The lines of stdin that are not blank, trimmed. */
export async function* followLines(signal: AbortSignal): AsyncGenerator<string> {
  if (signal.aborted) return;
  signal.addEventListener('abort', () => process.stdin.destroy());
  for await (const line of createInterface({ input: process.stdin, terminal: false, signal })) {
    if (line.trim() !== '') yield line.trim();
  }
}
