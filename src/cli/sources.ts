// Where `presenced publish` gets its documents.
import { stat } from 'node:fs/promises';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { asError } from '../client/errors.js';
import { readerFor } from '../client/events/publishable.js';
import { messageOf } from '../runtime/log.js';
import { decodeXml } from '../xml/decode.js';
import { inputName, readInput } from './input.js';

const POLL_MS = 100;

type DocumentReader = (path: string) => Promise<string>;

/** Reads files, and refuses one that `Publisher` would refuse. */
export function documentReader(event: string, contentType: string | undefined): DocumentReader {
  const check = readerFor(event, contentType);
  return async (path) => {
    const bytes = await readInput(path);
    try {
      check(bytes, '');
      return contentType === undefined ? decodeXml(bytes) : Buffer.from(bytes).toString();
    } catch (cause) {
      throw new Error(`${inputName(path)}: ${messageOf(cause)}`, { cause });
    }
  };
}

/**
 * Yields the document, or the error from reading it, whenever the file has changed and then stayed
 * the same for one poll. fs.watch would lose a file that an editor replaces, and misses changes on
 * some mounts.
 */
export async function* followFile(
  path: string,
  readDocument: DocumentReader,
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
