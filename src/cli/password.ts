import { createInterface } from 'node:readline';
import { decodeXml } from '../xml/decode.js';
import { readInput } from './input.js';

const MAX_SECRET_BYTES = 64 * 1024;

/** The first line of a file, or of standard input for "-". */
export async function readPasswordFrom(path: string): Promise<string> {
  const [password] = (await readText(path, MAX_SECRET_BYTES)).split(/\r\n?|\n/, 1);
  if (!password) throw new Error('the password is empty');
  return password;
}

export async function readText(path: string, maxBytes?: number): Promise<string> {
  const bytes = await readInput(path, maxBytes);
  try {
    return decodeXml(bytes);
  } catch {
    // A plain text file cannot declare its charset. Text that is not Unicode is most often
    // windows-1252.
    return decodeXml(bytes, 'windows-1252');
  }
}

/** Asks twice at the terminal. With no output stream, readline echoes nothing. */
export async function askNewPassword(): Promise<string> {
  const terminal = createInterface({ input: process.stdin, terminal: true, historySize: 0 });
  const lines = terminal[Symbol.asyncIterator]();
  const ask = async (prompt: string): Promise<string> => {
    process.stderr.write(prompt);
    const line = await lines.next();
    process.stderr.write('\n');
    if (line.done) throw new Error('no password was given');
    if (!line.value) throw new Error('the password is empty');
    return line.value;
  };
  try {
    const password = await ask('Password: ');
    if (password !== (await ask('Again: '))) throw new Error('the passwords differ');
    return password;
  } finally {
    terminal.close();
  }
}
