import type { Command } from 'commander';
import { parseUri } from '../client/uri.js';
import { encodeUri, parseRoot, XcapError, XcapHttp } from '../client/xcap-http.js';
import { messageOf } from '../runtime/log.js';
import { ATTRIBUTE_TYPE, DOCUMENT_TYPES, ELEMENT_TYPE, PATCH_TYPE } from '../xcap/names.js';
import { decodeXml } from '../xml/decode.js';
import { type CredentialOptions, readPassword, reserveStdin } from './connection.js';
import { inputName, readInput } from './input.js';
import { usage } from './program.js';
import { forStdout, print } from './terminal.js';
import { fetchTrusting, ownerOf, withLoginHint } from './xcap-common.js';

export interface RequestOptions extends CredentialOptions {
  readonly root: string;
  readonly admin?: boolean;
  readonly ifMatch?: string;
  readonly type?: string;
  readonly json?: boolean;
}

/** `get`, `put`, `patch` and `delete`: the name of the command is the method. */
export async function sendRequest(command: Command, options: RequestOptions): Promise<void> {
  const method = command.name().toUpperCase();
  const [uri, file] = command.processedArgs as [string, string?];
  const url = usage(command, () => urlOf(uri, options.root));
  const account = usage(command, () => accountOf(options.user ?? ownerOf(url.pathname)));
  const username = account.user;
  if (file === '-') reserveStdin(command);
  if (options.ca !== undefined && url.protocol !== 'https:') {
    command.error('error: --ca needs an https:// root');
  }
  const password = options.admin ? undefined : await readPassword(options);
  const http = new XcapHttp(
    {
      uri: account,
      authorizationUsername: username,
      authorizationHa1: '',
      authorizationPassword: (username && password) ?? '',
    },
    await fetchTrusting(options.ca),
  );

  const headers: Record<string, string> = {};
  if (options.admin) headers['Authorization'] = `Bearer ${await readAdminToken(options)}`;
  const { ifMatch } = options;
  if (ifMatch !== undefined) headers['If-Match'] = /^["*]/.test(ifMatch) ? ifMatch : `"${ifMatch}"`;
  if (file !== undefined) {
    headers['Content-Type'] = method === 'PATCH' ? PATCH_TYPE : (options.type ?? typeOf(url));
  }
  const body = file === undefined ? undefined : await readAsUtf8(file);
  const { etag, text } = await http
    .request(method, url, { headers, body })
    .catch((error: unknown) => {
      if (options.admin && error instanceof XcapError && error.status === 401) {
        throw new Error(`${error.message}: the admin token is not accepted`, { cause: error });
      }
      throw withLoginHint(error, Boolean(username && password));
    });
  if (options.json) print(JSON.stringify({ etag, content: text }));
  else if (method === 'GET') process.stdout.write(forStdout(text));
  else if (etag) print(etag);
}

async function readAdminToken(options: CredentialOptions): Promise<string> {
  const isInFile = options.passwordStdin || options.passwordFile !== undefined;
  const token = isInFile ? await readPassword(options) : process.env['PRESENCED_ADMIN_TOKEN'];
  if (!token) throw new Error('--admin needs PRESENCED_ADMIN_TOKEN or --password-file');
  if (!/^[!-~]+$/.test(token)) throw new Error('an admin token is ASCII with no space');
  return token;
}

function urlOf(uri: string, root: string): URL {
  const base = parseRoot(root).href;
  const text = encodeUri(uri);
  const url = URL.canParse(text, base) ? new URL(text, base) : undefined;
  if (url?.username || url?.password) throw new Error('an XCAP URI holds no user or password');
  if (url && /^https?:$/.test(url.protocol)) return url;
  throw new Error(
    `"${uri}" is not an XCAP URI like resource-lists/users/sip:ann@example.com/index`,
  );
}

function accountOf(name = ''): { user: string; host?: string } {
  if (!/[@:]/.test(name)) return { user: name };
  const { user = '', host } = parseUri(name);
  return { user, host };
}

function typeOf({ pathname }: URL): string {
  const [document = '', selector] = pathname.split(/\/(?:~|%7E){2}\//i);
  if (selector !== undefined) {
    return /\/(?:@|%40)[^/]+(?<!\]|%5D)$/i.test(selector) ? ATTRIBUTE_TYPE : ELEMENT_TYPE;
  }
  const auid = /([^/]+)\/(?:users\/[^/]+|global)\/.+$/.exec(document)?.[1];
  return Object.entries(DOCUMENT_TYPES).find(([known]) => known === auid)?.[1] ?? 'application/xml';
}

/** XCAP bodies must be UTF-8, so the file is decoded and its XML declaration is corrected. */
async function readAsUtf8(path: string): Promise<string> {
  const bytes = await readInput(path);
  try {
    return decodeXml(bytes).replace(/^(<\?xml\s[^>]*?\bencoding\s*=\s*["'])[^"'>]*/, '$1UTF-8');
  } catch (cause) {
    throw new Error(`${inputName(path)}: ${messageOf(cause)}`, { cause });
  }
}
