// Options, connecting and shutdown, shared by the commands that speak SIP to a server.
import { InvalidArgumentError, Option, type Command } from 'commander';
import type { URI, UserAgent } from 'sip.js';
import { SipError } from '../client/errors.js';
import { messageOf } from '../runtime/log.js';
import { exitEvenIfUnread, limitUnreadOutput } from './pipes.js';
import { usage } from './program.js';
import { warn } from './terminal.js';

export interface CredentialOptions {
  readonly user?: string;
  readonly passwordFile?: string;
  readonly passwordStdin?: boolean;
  readonly ca?: string;
}

export interface ConnectionOptions extends CredentialOptions {
  readonly server: string;
  readonly expires?: number;
  readonly partial?: boolean;
  readonly once?: boolean;
}

/** What a command does while it is connected. */
export interface Job {
  /** Resolves when the job is done, which may be never. */
  run(): Promise<unknown>;
  stop(): Promise<void>;
}

export const LOGIN_HINT =
  'give --user, and a password in PRESENCED_PASSWORD or with --password-file';

/** How long the server has to answer the final PUBLISH or SUBSCRIBE before a disconnect. */
const STOP_TIMEOUT_MS = 5000;
const ONCE_RETRIES = 3;
/** Under --once no retry begins later than this, so a request that times out is the last. */
const ONCE_SECONDS = 30;

export function addServerOption(command: Command): Command {
  return command.option(
    '--server <url>',
    'tcp://, tls://, ws:// or wss://',
    'tcp://127.0.0.1:5060',
  );
}

export function addCredentialOptions(command: Command, defaultUser: string): Command {
  return command
    .option('--user <uri>', `who you are, as a URI or a name (default: ${defaultUser})`)
    .option('--password-file <file>', 'read the password from a file (or set PRESENCED_PASSWORD)')
    .addOption(
      new Option('--password-stdin', 'read the password from stdin').conflicts('passwordFile'),
    )
    .option('--ca <file>', "trust these PEM certificates in place of the system's");
}

export function addConnectionOptions(command: Command, defaultUser: string): Command {
  return addCredentialOptions(addServerOption(command), defaultUser)
    .option('--expires <seconds>', 'lifetime to ask for between refreshes (default: 600)', seconds)
    .option('--no-partial', 'use whole PIDF documents, never diffs');
}

function seconds(value: string): number {
  if (/^[1-9]\d{0,8}$/.test(value)) return Number(value);
  throw new InvalidArgumentError('Give a whole number of seconds, 1 or more.');
}

export function reportRetry(error: Error, wait: number): void {
  warn(`${error.message}; trying again${wait > 0 ? ` in ${wait.toFixed(1)} s` : ''}`);
}

/** Reports retries and gives up after a few, since a script cannot wait for ever on `--once`. */
export function limitRetries(giveUp: (error: Error) => void): typeof reportRetry {
  let retries = 0;
  const deadline = performance.now() / 1000 + ONCE_SECONDS;
  return (error, wait) => {
    if (++retries > ONCE_RETRIES || performance.now() / 1000 + wait > deadline) giveUp(error);
    else reportRetry(error, wait);
  };
}

/** Connects and runs a job until it ends or fails, a signal comes, or stdout is closed. */
export async function runConnected(
  command: Command,
  { target, defaultUser }: { target: URI; defaultUser?: URI },
  begin: (userAgent: UserAgent) => Job,
): Promise<void> {
  const userAgent = await connectAsAsked(command, target, defaultUser);
  const job = begin(userAgent);
  let interrupt = (): void => {};
  const interrupted = new Promise<void>((resolve) => (interrupt = resolve));
  let wasSignalled = false;
  const onSignal = (): void => {
    wasSignalled = true;
    interrupt();
  };
  // One Ctrl-C may arrive twice, as under npx or timeout. The second must not interrupt
  // `job.stop()`.
  process.on('SIGINT', onSignal).on('SIGTERM', onSignal);
  process.stdout.on('error', interrupt);
  const outputTimer = limitUnreadOutput();
  try {
    await Promise.race([job.run(), interrupted]);
    if (wasSignalled && command.opts<ConnectionOptions>().once)
      throw new Error('interrupted before the server had answered');
  } catch (error) {
    throw new Error(messageOf(error) + hintFor(error, userAgent), { cause: error });
  } finally {
    clearInterval(outputTimer);
    const stopTimer = setInterval(() => void userAgent.transport.disconnect(), STOP_TIMEOUT_MS);
    await job.stop();
    clearInterval(stopTimer);
    process.off('SIGINT', onSignal).off('SIGTERM', onSignal);
    void interrupted.then(exitEvenIfUnread);
    await userAgent.stop();
  }
}

async function connectAsAsked(command: Command, target: URI, user?: URI): Promise<UserAgent> {
  const options = command.opts<ConnectionOptions & { root?: string }>();
  const { parseServer } = await import('../client/connect.js');
  const { connect } = await import('../client/node.js');
  const { NODE_SCHEMES } = await import('../client/transport/node-transport.js');
  const { parseUri } = await import('../client/uri.js');
  const { protocol } = usage(command, () => parseServer(options.server, NODE_SCHEMES));
  const usesTls = protocol === 'tls:' || protocol === 'wss:' || options.root?.startsWith('https:');
  if (options.ca !== undefined && !usesTls) {
    command.error('error: --ca needs a tls:// or wss:// server');
  }
  const name = options.user;
  const isBare = name !== undefined && !/@|^tel:/i.test(name);
  if (isBare && target.scheme === 'tel') {
    command.error('error: a tel: URI has no domain, so give --user as name@domain');
  }
  const address = isBare ? `${name}@${target.host}` : name;
  return connect(options.server, {
    user: address === undefined ? user : usage(command, () => parseUri(address)),
    password: await readPassword(options),
    ca: options.ca === undefined ? undefined : await readAuthorities(options.ca),
  });
}

/** Refuses a password on stdin, which the command needs for something else. */
export function reserveStdin(command: Command): void {
  const { passwordStdin, passwordFile } = command.opts<CredentialOptions>();
  if (passwordStdin || passwordFile === '-') {
    command.error('error: stdin cannot give the password too; use --password-file');
  }
}

export async function readPassword(options: CredentialOptions): Promise<string | undefined> {
  const path = options.passwordStdin ? '-' : options.passwordFile;
  if (path === undefined) return process.env['PRESENCED_PASSWORD'];
  const { readPasswordFrom } = await import('./password.js');
  return readPasswordFrom(path);
}

export async function readAuthorities(path: string): Promise<string> {
  const { readText } = await import('./password.js');
  const pem = await readText(path);
  if (pem.includes('CERTIFICATE-----')) return pem;
  throw new Error(`${path} holds no PEM certificate`);
}

function hintFor(error: unknown, { configuration }: UserAgent): string {
  if (!(error instanceof SipError) || (error.status !== 401 && error.status !== 407)) return '';
  return configuration.authorizationPassword && configuration.uri.host !== 'anonymous.invalid'
    ? `: the password is not accepted for ${configuration.uri.toString()}`
    : `: ${LOGIN_HINT}`;
}
