import { type Command, InvalidArgumentError, Option } from 'commander';
import type { Updates } from '../client/index.js';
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
import { print, warn } from './terminal.js';
import { memberAsJson, memberAsLine, updateAsJson, updateAsLine } from './updates.js';

interface WatchOptions extends ConnectionOptions {
  readonly event: keyof Updates;
  readonly member?: readonly string[];
  readonly maxRate?: number;
  readonly filter?: string;
  readonly json?: boolean;
}

const EVENTS: readonly (keyof Updates)[] = [
  'presence',
  'presence.winfo',
  'dialog',
  'message-summary',
];
/** Only the resource's owner may subscribe to these event packages. */
const PRIVATE_EVENTS: readonly (keyof Updates)[] = ['presence.winfo', 'message-summary'];

const EXAMPLES = `
Examples:
  presenced watch sip:alice@example.com
  presenced watch sip:alice@example.com --once --json | jq -r .status
  presenced watch sip:alice@example.com --server tls://example.com --user bob --password-file secret
  presenced watch sip:alice@example.com --event presence.winfo
  presenced watch sip:alice-friends@example.com --user alice
  presenced watch sip:lists@example.com --member sip:bob@example.com --member sip:carol@example.com`;

export function addWatchCommand(program: Command): void {
  const command = program
    .command('watch')
    .description("print someone's presence or a list's, and each change of it")
    .argument('<uri>', 'whom or what list to watch, such as sip:alice@example.com')
    .addOption(new Option('--event <name>', 'what to watch').choices(EVENTS).default('presence'))
    .option('--member <uri>', 'send a list in the request; repeat for each member', collect)
    .option('--max-rate <number>', 'ask for at most this many notifications a second', rate)
    .addOption(new Option('--filter <file>', 'send an RFC 4661 filter').conflicts('member'))
    .option('--json', 'print one JSON object a line')
    .option('--once', 'print the present state and exit');
  addConnectionOptions(command, `anonymous, or <uri> for ${PRIVATE_EVENTS.join(' and ')}`)
    .addHelpText('after', EXAMPLES)
    .action(watch);
}

function collect(value: string, before: string[] = []): string[] {
  return [...before, value];
}

function rate(value: string): number {
  if (/^\d{0,2}(\.\d{1,10})?$/.test(value) && Number(value) > 0) return Number(value);
  throw new InvalidArgumentError('Give a number above 0 and below 100, such as 0.5.');
}

async function watch(uri: string, options: WatchOptions, command: Command): Promise<void> {
  const { Watcher } = await import('../client/index.js');
  const { deferred } = await import('../client/deferred.js');
  const { parseUri } = await import('../client/uri.js');
  const { event, json } = options;
  const target = usage(command, () => parseUri(uri));
  const members = usage(command, () => options.member?.map(parseUri));
  if (options.filter === '-') reserveStdin(command);
  const filter = options.filter === undefined ? undefined : await readFilter(options.filter);
  const defaultUser = PRIVATE_EVENTS.includes(event) ? target : undefined;
  await runConnected(command, { target, defaultUser }, (userAgent) => {
    const ended = deferred();
    const names = new Map<string | undefined, string | undefined>();
    const watcher = new Watcher(userAgent, target, {
      event,
      members,
      filter,
      maxRate: options.maxRate,
      expires: options.once ? 0 : options.expires,
      partial: options.partial,
      onUpdate: (update) =>
        print(
          json
            ? updateAsJson(update)
            : updateAsLine(update, target.toString(), names.get(update.member)),
        ),
      onMember(member) {
        if (member.state === 'active') names.set(member.uri, member.name);
        else names.delete(member.uri);
        if (json) print(memberAsJson(member));
        // An active member needs no line of its own: `onUpdate` prints its state.
        else if (member.state !== 'active') print(memberAsLine(member));
      },
      onState(state) {
        if (state === 'pending') warn(`waiting for ${target.toString()} to allow it`);
      },
      onRetry: options.once ? limitRetries((error) => ended.reject(error)) : reportRetry,
      onError: (error) => ended.reject(error),
    });
    const fetch = async (): Promise<void> => {
      await watcher.start();
      if (!watcher.latest && !watcher.members) throw new Error(`the server sent no ${event}`);
    };
    return {
      run: () =>
        options.once
          ? Promise.race([fetch(), ended.promise])
          : Promise.all([watcher.start(), ended.promise]),
      stop: () => watcher.stop(),
    };
  });
}

/** The filter is sent as UTF-8, so it is serialised again without the file's XML declaration. */
async function readFilter(path: string): Promise<string> {
  const { parseXml } = await import('../xml/parse.js');
  const { serialize } = await import('../xml/serialize.js');
  const { inputName, readInput } = await import('./input.js');
  const { decodeXml } = await import('../xml/decode.js');
  const bytes = await readInput(path);
  try {
    return serialize(parseXml(decodeXml(bytes)));
  } catch (cause) {
    throw new Error(`${inputName(path)}: ${messageOf(cause)}`, { cause });
  }
}
