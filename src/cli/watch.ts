import type { Command } from 'commander';
import type { PresenceUpdate } from '../client/index.js';
import {
  addConnectionOptions,
  reportRetry,
  runConnected,
  usage,
  type ConnectionOptions,
} from './connection.js';
import { clockTime, print, summary, warn } from './terminal.js';

interface WatchOptions extends ConnectionOptions {
  readonly json?: boolean;
  readonly once?: boolean;
}

const EXAMPLES = `
Examples:
  presenced watch sip:alice@example.com
  presenced watch sip:alice@example.com --once --json | jq -r .status
  presenced watch sip:alice@example.com --server tls://example.com --user bob --password-file secret`;

export function addWatchCommand(program: Command): void {
  const command = program
    .command('watch')
    .description("print someone's presence, and each change of it")
    .argument('<uri>', 'whom to watch, such as sip:alice@example.com')
    .option('--json', 'print one JSON object a line')
    .option('--once', 'print the present state and exit');
  addConnectionOptions(command, 'anonymous').addHelpText('after', EXAMPLES).action(watch);
}

async function watch(uri: string, options: WatchOptions, command: Command): Promise<void> {
  const { Watcher } = await import('../client/index.js');
  const { deferred } = await import('../client/deferred.js');
  const { parseUri } = await import('../client/uri.js');
  const target = usage(command, () => parseUri(uri));
  await runConnected(command, { target }, (userAgent) => {
    const ended = deferred();
    const watcher = new Watcher(userAgent, target, {
      expires: options.once ? 0 : options.expires,
      partial: options.partial,
      onUpdate: (update) => print(options.json ? asJson(update) : asLine(update)),
      onState(state) {
        if (state === 'pending') warn(`waiting for ${target.toString()} to allow it`);
      },
      onRetry: reportRetry,
      onError: (error) => ended.reject(error),
    });
    const fetch = async (): Promise<void> => {
      await watcher.start();
      if (!watcher.latest) throw new Error('the server sent no presence');
    };
    return {
      run: options.once ? fetch : () => Promise.all([watcher.start(), ended.promise]),
      stop: () => watcher.stop(),
    };
  });
}

function asJson({ presence, form, version, bytes, xml }: PresenceUpdate): string {
  return JSON.stringify({ ...presence, form, version, bytes, xml });
}

function asLine({ presence, form, version, bytes }: PresenceUpdate): string {
  const how = `${form}${version === undefined ? '' : ` version ${version}`}, ${bytes} bytes`;
  return `${clockTime()}  ${presence.entity}  ${summary(presence)}  (${how})`;
}
