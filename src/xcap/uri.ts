// XCAP URIs, RFC 4825 §6.
import type { Domains } from '../auth/domains.js';
import { lenientAddressOfRecord } from '../sip/message/uri.js';
import type { DocumentKey } from '../store/tables/documents.js';
import { excerpt } from '../xml/error.js';
import type { Usage } from './application-usage.js';
import { XcapRefusal } from './error.js';
import { type NodeSelector, parseSelector } from './selector.js';

/** A document, or a node in it. */
export interface Target {
  readonly usage: Usage;
  /** A `name` with "/" lies in a subdirectory, which exists only if the usage names it. */
  readonly key: DocumentKey;
  readonly selector: NodeSelector | undefined;
  /** The query, percent-decoded. */
  readonly query: string;
}

/** The documents below a directory (RFC 5875 §4.1). An absent field matches any value. */
export interface Collection {
  readonly auid?: string;
  readonly tree?: 'global' | 'users';
  readonly user?: string;
  /** A directory below the user's, with its final "/". */
  readonly subdirectory?: string;
}

const NAME = /^[^\p{Cc}\uFFFE\uFFFF]{1,255}$/u;

/** `uri` is relative to the XCAP root. Throws a 404 if it can name nothing. */
export function parseTarget(
  uri: string,
  usages: ReadonlyMap<string, Usage>,
  domains: Domains,
): Target {
  const [path = '', ...afterMark] = uri.split('?');
  const segments = path.split('/').map(decode);
  const separator = segments.indexOf('~~');
  const [auid = '', tree, ...rest] = separator < 0 ? segments : segments.slice(0, separator);
  const usage = usages.get(auid);
  if (!usage) {
    const known = [...usages.keys()].join(', ');
    throw new XcapRefusal(404, `"${excerpt(auid)}" is none of the application usages: ${known}`);
  }
  // Some clients leave out the `sip:` of the XUI.
  const user =
    tree === 'users'
      ? lenientAddressOfRecord(rest.shift() ?? '')
      : tree === 'global'
        ? ''
        : undefined;
  const name = rest.join('/');
  if (user === undefined || !NAME.test(name) || rest.some((each) => /^\.{0,2}$/.test(each))) {
    throw new XcapRefusal(
      404,
      'A document is at AUID/users/sip:USER@HOST/NAME or AUID/global/NAME',
    );
  }
  const query = separator < 0 ? '' : decode(afterMark.join('?'));
  const selector =
    separator < 0
      ? undefined
      : parseSelector(segments.slice(separator + 1).join('/'), query, usage.namespace);
  return { usage, key: { auid, user: domains.resolve(user), name }, selector, query };
}

/** `uri` is relative to the XCAP root, and empty or ends in "/". */
export function parseCollection(uri: string): Collection | undefined {
  const [auid, tree, xui, ...below] = uri.split('/').slice(0, -1).map(decode);
  if (tree === undefined) return { auid };
  if (xui === undefined) return tree === 'users' || tree === 'global' ? { auid, tree } : undefined;
  const user = lenientAddressOfRecord(xui);
  if (tree !== 'users' || !user) return undefined;
  return { auid, tree, user, subdirectory: below.map((name) => `${name}/`).join('') };
}

export function contains(collection: Collection, key: DocumentKey): boolean {
  const { auid, tree, user, subdirectory = '' } = collection;
  return (
    (auid ?? key.auid) === key.auid &&
    (user ?? key.user) === key.user &&
    key.name.startsWith(subdirectory) &&
    (tree === undefined || (tree === 'global') === (key.user === ''))
  );
}

/**
 * Makes a URI relative to the XCAP root. A server has many host names, so only the path counts: it
 * must begin with the path of `root`, or with /xcap/ as it does behind a proxy.
 */
export function relativeTo(root: string, uri: string): string | undefined {
  const origin = /^(?:https?:)?\/\/[^/?]*/i;
  const path = uri.replace(origin, '');
  if (path === uri && !uri.startsWith('/')) return uri;
  const prefix = [root.replace(origin, ''), '/xcap/'].find((each) => path.startsWith(each));
  return prefix === undefined ? undefined : path.slice(prefix.length);
}

/** A document's path relative to the XCAP root. */
export function pathOf({ auid, user, name }: DocumentKey): string {
  const home = user ? `users/${encodeSegment(user)}` : 'global';
  return `${auid}/${home}/${name.split('/').map(encodeSegment).join('/')}`;
}

/** Escapes only what a path segment cannot hold (RFC 3986 §3.3). */
export function encodeSegment(text: string): string {
  return encodeURI(text).replace(/[/?#]/g, encodeURIComponent);
}

function decode(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    throw new XcapRefusal(400, 'The URI is not percent-encoded UTF-8');
  }
}
