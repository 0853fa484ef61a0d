import { InvalidArgumentError, type Command } from 'commander';
import type { PublishReport } from '../client/index.js';
import { ACTIVITIES } from '../pidf/model.js';
import { messageOf } from '../runtime/log.js';
import {
  addConnectionOptions,
  reportRetry,
  reserveStdin,
  runConnected,
  usage,
  type ConnectionOptions,
} from './connection.js';
import { clockTime, print, summary, warn } from './terminal.js';

interface PublishOptions extends ConnectionOptions {
  readonly status?: string;
  readonly note?: string;
  readonly follow?: boolean;
}

const STATUSES = ['open', 'closed', ...ACTIVITIES];
const STATUS_HINT = 'open, closed, or an activity such as away, busy, meeting or on-the-phone';

const EXAMPLES = `
It runs until interrupted, and then removes the publication.

Examples:
  presenced publish sip:alice@example.com --status closed --note "Back at two"
  presenced publish sip:alice@example.com --follow     then type: busy writing a report
  presenced publish sip:alice@example.com alice.xml --follow --server wss://example.com/ws`;

export function addPublishCommand(program: Command): void {
  const command = program
    .command('publish')
    .description('publish presence and keep it alive, sending each change as a diff')
    .argument('<uri>', 'whose presence, such as sip:alice@example.com')
    .argument('[file]', 'a PIDF document, or - for stdin; without one, it is built from --status')
    .option('--status <status>', `${STATUS_HINT} (default: open)`, parseStatus)
    .option('--note <text>', 'a note beside the status')
    .option('--follow', 'publish each change of the file, or each line "STATUS [NOTE]" of stdin');
  addConnectionOptions(command, 'the URI').addHelpText('after', EXAMPLES).action(publish);
}

function parseStatus(word: string): string {
  if (STATUSES.includes(word.toLowerCase())) return word.toLowerCase();
  throw new InvalidArgumentError(`"${word}" is not a status. Use ${STATUS_HINT}.`);
}

async function publish(
  uri: string,
  file: string | undefined,
  options: PublishOptions,
  command: Command,
): Promise<void> {
  checkCombination(file, options, command);
  const { Publisher } = await import('../client/index.js');
  const { deferred } = await import('../client/deferred.js');
  const { parseUri } = await import('../client/uri.js');
  const { parsePresence } = await import('../pidf/view.js');
  const { followFile, followLines, readDocument, statusDocument } = await import('./sources.js');
  const target = usage(command, () => parseUri(uri));
  const entity = target.toString();
  const first =
    file === undefined
      ? usage(command, () => statusDocument(entity, options.status ?? 'open', options.note))
      : await readDocument(file);

  await runConnected(command, { target, defaultUser: target }, (userAgent) => {
    const ended = deferred();
    const following = new AbortController();
    const publisher = new Publisher(userAgent, target, {
      expires: options.expires,
      partial: options.partial,
      onRetry: reportRetry,
      onError: (error) => ended.reject(error),
    });
    const send = async (xml: string): Promise<void> => {
      const report = await publisher.publish(xml);
      print(
        `${clockTime()}  ${entity}  ${summary(parsePresence(xml))}  (${describeReport(report)})`,
      );
    };
    // A bad line or a half-saved file is reported, and the last good document stays published.
    const change = async (read: () => string): Promise<void> => {
      try {
        await send(read());
      } catch (error) {
        if (!following.signal.aborted) warn(messageOf(error));
      }
    };
    const follow = async (): Promise<void> => {
      await send(first);
      if (!options.follow) return;
      if (file !== undefined) {
        for await (const document of followFile(file, first, following.signal)) {
          if (document instanceof Error) warn(document.message);
          else await change(() => document);
        }
        return;
      }
      if (process.stdin.isTTY) warn('type a status and a note, such as "closed at lunch"');
      for await (const line of followLines(following.signal)) {
        const [, word = '', note] = /^(\S+)\s*(.*)$/s.exec(line) ?? [];
        await change(() => statusDocument(entity, parseStatus(word), note));
      }
    };
    return {
      run: () => Promise.all([follow(), ended.promise]),
      async stop() {
        following.abort();
        await publisher.stop().catch((error: unknown) => {
          warn(`the publication is left to expire: ${messageOf(error)}`);
        });
      },
    };
  });
}

function checkCombination(
  file: string | undefined,
  options: PublishOptions,
  command: Command,
): void {
  if (file !== undefined && (options.status ?? options.note) !== undefined) {
    command.error('error: give either a file, or --status and --note');
  }
  if (file === '-' && options.follow) command.error('error: --follow needs a named file, or none');
  if (file === '-' || (file === undefined && options.follow)) reserveStdin(command);
}

function describeReport({ form, bytes, fullBytes }: PublishReport): string {
  if (form === 'refresh') return 'unchanged, no body';
  return `${form}, ${bytes} bytes${form === 'pidf-diff' ? ` instead of ${fullBytes}` : ''}`;
}
