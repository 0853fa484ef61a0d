// What the commands do when the reader of their output has gone, or has stopped reading.
import { fstatSync } from 'node:fs';

/** Milliseconds that a reader has to take the rest of the output, once a command has to end. */
const FLUSH_TIME = 2000;
/** Room for the longest line: a message of 16 MiB, as both data and XML in `watch --json`. */
const MAX_UNREAD_MIB = 64;

/** A reader may leave early, as `head` does. Any other failure of stdout goes to `failed`, once. */
export function handleOutputErrors(failed: (error: Error) => void): void {
  let hasFailed = false;
  process.stdout.on('error', (error: Error) => {
    if (hasFailed || isReaderGone(error)) return;
    hasFailed = true;
    failed(error);
  });
  process.stderr.on('error', (error: Error) => {
    // Under `2>&1 | head`, a command that prints only warnings must learn that stdout is gone too.
    if (isReaderGone(error) && isOneOutput()) process.stdout.emit('error', error);
  });
}

/** Node does not exit while output waits for a reader. From now on, the wait is short. */
export function exitEvenIfUnread(): void {
  const exitIfUnread = (): void => {
    if (process.stdout.writableLength + process.stderr.writableLength > 0) process.exit();
  };
  setInterval(exitIfUnread, FLUSH_TIME).unref();
}

/** Node keeps all that a reader has not taken, so a stalled reader is made a failure of stdout. */
export function limitUnreadOutput(): NodeJS.Timeout {
  return setInterval(() => {
    if (process.stdout.writableLength <= MAX_UNREAD_MIB * 2 ** 20) return;
    process.stdout.emit('error', new Error(`its reader is over ${MAX_UNREAD_MIB} MiB behind`));
  }, 1000);
}

interface TerminalHandle {
  readonly fd?: number;
  setBlocking?(isBlocking: boolean): void;
}

/**
 * Node's writes to a terminal block, so Ctrl-S or a stalled ssh session would halt the process.
 * Only the stream's handle can change that.
 */
export function unblockStderr(): void {
  const { isTTY, _handle: handle } = process.stderr as { isTTY: boolean; _handle?: TerminalHandle };
  // A descriptor above 2 means that Node has opened the terminal anew, so the shell's is untouched.
  if (isTTY && (handle?.fd ?? 0) > 2) handle?.setBlocking?.(false);
}

function isReaderGone({ code }: NodeJS.ErrnoException): boolean {
  return code === 'EPIPE' || code === 'ECONNRESET';
}

function isOneOutput(): boolean {
  const [stdout, stderr] = [fstatSync(1), fstatSync(2)];
  // Windows gives every pipe the inode 0.
  return stdout.ino !== 0 && stdout.ino === stderr.ino && stdout.dev === stderr.dev;
}
