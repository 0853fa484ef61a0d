// The members of the resource lists that a user's rules name in OMA's `external-list`.
import type { Log } from '../../runtime/log.js';
import type { DocumentKey } from '../../store/tables/documents.js';
import { mayRead } from '../../xcap/access.js';
import { excerpt } from '../../xml/error.js';
import { ListLimitError, Traversal, type TraversalScope } from '../lists/traversal.js';

export interface ExternalLists {
  /** The addresses of record in each list, keyed by the list's XCAP URI. */
  readonly members: ReadonlyMap<string, ReadonlySet<string | undefined>>;
  /** False if a list or a document was left unread. Then `other-identity` matches nobody. */
  readonly isComplete: boolean;
}

export interface ListReader extends Pick<TraversalScope, 'documents' | 'domains' | 'limits'> {
  readonly log: Log;
}

export const NO_LISTS: ExternalLists = { members: new Map(), isComplete: true };

/** All lists in one user's rules may have this many times `maxListMembers` entries. */
const FULL_LISTS = 10;

/** `usesGlobal` is called before a document of the global tree is read. */
export async function readExternalLists(
  owner: string,
  uris: ReadonlySet<string>,
  { documents, domains, limits, log }: ListReader,
  usesGlobal: () => void,
): Promise<ExternalLists> {
  if (uris.size === 0) return NO_LISTS;
  const reaches = (key: DocumentKey): boolean => {
    if (key.user === '') usesGlobal();
    return mayRead({ address: owner, trusted: false }, key);
  };
  const members = new Map<string, Set<string | undefined>>();
  const dangling: string[] = [];
  const total = FULL_LISTS * limits.maxListMembers;
  let count = 0;
  let references = 0;
  let excess: string | undefined;
  for (const uri of uris) {
    if (++count > total || references >= limits.maxListMembers) {
      excess = `The lists of one user's rules may have ${total} entries and ${limits.maxListMembers} references`;
      break;
    }
    const traversal = new Traversal({ owner, documents, domains, limits, reaches });
    try {
      const list = await traversal.follow(uri, 'list');
      if (!list) dangling.push(uri);
      const entries = await traversal.flatten(list ? [list] : []);
      members.set(uri, new Set(entries.map(({ address }) => address)));
    } catch (error) {
      if (!(error instanceof ListLimitError)) throw error;
      excess = error.message;
    }
    count += traversal.count;
    references += traversal.references;
  }
  const [first] = dangling;
  if (first !== undefined) {
    const fields = { user: owner, uri: excerpt(first), count: dangling.length };
    log.warn('A rule names no list that its owner may read', fields);
  }
  if (excess) log.warn('A rule names a list that is past a limit', { user: owner, error: excess });
  return { members, isComplete: excess === undefined };
}
