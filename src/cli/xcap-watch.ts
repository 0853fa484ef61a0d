import type { Command } from 'commander';
import { deferred } from '../client/deferred.js';
import { parseUri } from '../client/uri.js';
import type { XcapUpdate } from '../client/xcap-copies.js';
import { encodeUri, parseRoot } from '../client/xcap-http.js';
import { XcapMirror } from '../client/xcap-mirror.js';
import type { DiffMode } from '../xcap/names.js';
import { type CredentialOptions, limitRetries, reportRetry, runConnected } from './connection.js';
import { usage } from './program.js';
import { clockTime, forStdout, print } from './terminal.js';
import { fetchTrusting, ownerOf, withLoginHint } from './xcap-common.js';

export interface WatchOptions extends CredentialOptions {
  readonly root?: string;
  readonly mode: DiffMode;
  readonly json?: boolean;
  readonly once?: boolean;
}

export async function watch(
  uris: string[],
  options: WatchOptions,
  command: Command,
): Promise<void> {
  const { user, root, mode, once } = options;
  const target = usage(command, () => {
    if (root !== undefined) parseRoot(root);
    const address = user?.includes('@') ? user : uris.map(encodeUri).map(ownerOf).find(Boolean);
    if (!address) throw new Error('say whose documents to watch: --user sip:ann@example.com');
    return parseUri(address);
  });
  const fetch = await fetchTrusting(options.ca);
  await runConnected(command, { target, defaultUser: target }, (userAgent) => {
    const ended = deferred();
    const mirror = new XcapMirror(userAgent, uris, {
      root,
      mode,
      fetch,
      expires: once ? 0 : undefined,
      onUpdate: options.json ? printJson : printUpdate,
      onRetry: once ? limitRetries((error) => ended.reject(error)) : reportRetry,
      onError: (error) => ended.reject(error),
    });
    const follow = (): Promise<unknown> =>
      once
        ? Promise.race([mirror.start(), ended.promise])
        : Promise.all([mirror.start(), ended.promise]);
    return {
      run: () =>
        follow().catch((error: unknown) => {
          throw withLoginHint(error, Boolean(userAgent.configuration.authorizationPassword));
        }),
      stop: () => mirror.stop(),
    };
  });
}

function printJson({ uri, copy, via }: XcapUpdate): void {
  print(JSON.stringify({ uri, exists: copy !== undefined, ...copy, via }));
}

function printUpdate({ uri, copy, via }: XcapUpdate): void {
  const how = copy ? [copy.etag, `by ${via}`].filter(Boolean).join(', ') : 'removed';
  print(`${clockTime()}  ${uri}  (${how})`);
  if (copy) process.stdout.write(forStdout(`${copy.content.trimEnd()}\n`));
}
