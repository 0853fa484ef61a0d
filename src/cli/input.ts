import { createReadStream } from 'node:fs';
import { getSystemErrorMap } from 'node:util';
import { excerpt } from '../xml/error.js';
import { DEFAULT_LIMITS } from '../xml/limits.js';

/** The bytes of a file, or of standard input for "-". Reading stops past `maxBytes`. */
export async function readInput(
  path: string,
  maxBytes = DEFAULT_LIMITS.maxSize,
): Promise<Uint8Array> {
  const stream: AsyncIterable<Buffer> = path === '-' ? process.stdin : createReadStream(path);
  const chunks = [];
  let size = 0;
  try {
    for await (const chunk of stream) {
      size += chunk.length;
      if (size > maxBytes) throw new Error(`larger than the limit of ${maxBytes} bytes`);
      chunks.push(chunk);
    }
  } catch (cause) {
    throw new Error(`cannot read ${inputName(path)}: ${reasonOf(cause)}`, { cause });
  }
  return Buffer.concat(chunks);
}

/** The name of an input file in error messages. */
export function inputName(path: string): string {
  return path === '-' ? 'standard input' : excerpt(path, 1024);
}

function reasonOf(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  const known = 'errno' in error ? getSystemErrorMap().get(Number(error.errno)) : undefined;
  return known?.[1] ?? error.message;
}
