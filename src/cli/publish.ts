import { type Command, Option } from 'commander';
import type { PublishReport } from '../client/index.js';
import { messageOf } from '../runtime/log.js';
import {
  addConnectionOptions,
  limitRetries,
  reportRetry,
  reserveStdin,
  runConnected,
  type ConnectionOptions,
} from './connection.js';
import { usage } from './program.js';
import { addStateFlags, checkStateFlags, type StateFlags } from './publish-flags.js';
import { clockTime, describeSize, print, warn } from './terminal.js';

type PublishOptions = ConnectionOptions & StateFlags;

const EXAMPLES = `
Without --once it runs until interrupted, and then removes the publication.

Examples:
  presenced publish sip:alice@example.com --status closed --note "Back at two"
  presenced publish sip:alice@example.com --follow     then type: busy writing a report
  presenced publish sip:alice@example.com alice.xml --follow --server wss://example.com/ws
  presenced publish sip:night@example.com --event dialog --state confirmed
  presenced publish sip:alice@example.com --event message-summary --new 2 --old 8 --once`;

export function addPublishCommand(program: Command): void {
  const command = program
    .command('publish')
    .description('publish presence, a call or a message count, and keep it alive')
    .argument('<uri>', 'whose state, such as sip:alice@example.com')
    .argument('[file]', 'a document, or - for stdin; without one, it is built from the flags')
    .option('--event <name>', 'presence, dialog (BLF) or message-summary (MWI)', 'presence')
    .option('--content-type <type>', 'send the file as it is, with this type, in any event package')
    .option('--follow', 'publish each change of the file, or each line of stdin')
    .addOption(
      new Option('--once', 'exit when it is accepted, and leave it to expire').conflicts('follow'),
    )
    .option('--partial', 'send diffs without first asking whether the server takes them');
  addConnectionOptions(command, 'the URI');
  addStateFlags(command).addHelpText('after', EXAMPLES).action(publish);
}

async function publish(
  uri: string,
  file: string | undefined,
  options: PublishOptions,
  command: Command,
): Promise<void> {
  checkStateFlags(command, file);
  checkStdin(file, options, command);
  const { Publisher } = await import('../client/index.js');
  const { deferred } = await import('../client/deferred.js');
  const { parseUri } = await import('../client/uri.js');
  const { composerFor, describe } = await import('./publish-events.js');
  const { documentReader, followFile, followLines } = await import('./sources.js');
  const { event, contentType, expires, once } = options;
  // No diff can follow a single document, and plain PIDF is shorter than pidf-full.
  const partial = options.partial ?? (once ? false : undefined);
  const target = usage(command, () => parseUri(uri));
  const entity = target.toString();
  const readDocument = usage(command, () => documentReader(event, contentType));
  const composer = composerFor(entity, options);
  const first =
    file === undefined ? usage(command, () => composer.fromFlags()) : await readDocument(file);

  await runConnected(command, { target, defaultUser: target }, (userAgent) => {
    const ended = deferred();
    const following = new AbortController();
    const fail = (error: Error): void => ended.reject(error);
    const publisher = new Publisher(userAgent, target, {
      event,
      contentType,
      expires,
      partial,
      onFallback: (reason) => warn(`${reason}; sending plain PIDF, not diffs`),
      onRetry: once ? limitRetries(fail) : reportRetry,
      onError: fail,
    });
    const send = async (document: string): Promise<void> => {
      const report = await publisher.publish(document);
      const how = describeReport(report) + (once ? `, for ${report.expires} s` : '');
      print(`${clockTime()}  ${entity}  ${describe(document, options)}  (${how})`);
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
      if (once) ended.resolve();
      if (!options.follow) return;
      if (file !== undefined) {
        for await (const document of followFile(file, readDocument, first, following.signal)) {
          if (document instanceof Error) warn(document.message);
          else await change(() => document);
        }
        return;
      }
      if (process.stdin.isTTY) warn(composer.prompt);
      for await (const line of followLines(following.signal)) {
        const [, word = '', rest = ''] = /^(\S+)\s*(.*)$/s.exec(line) ?? [];
        await change(() => composer.fromLine(word, rest));
      }
    };
    return {
      run: () => Promise.all([follow(), ended.promise]),
      async stop() {
        following.abort();
        if (once) return;
        await publisher.stop().catch((error: unknown) => {
          warn(`the publication is left to expire: ${messageOf(error)}`);
        });
      },
    };
  });
}

function checkStdin(file: string | undefined, { follow }: PublishOptions, command: Command): void {
  if (file === '-' && follow) command.error('error: --follow needs a named file, or none');
  if (file === '-' || (file === undefined && follow)) reserveStdin(command);
}

function describeReport(report: PublishReport): string {
  return report.form === 'refresh'
    ? 'unchanged, no body'
    : `${report.form}, ${describeSize(report)}`;
}
