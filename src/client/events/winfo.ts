// Watcher information (RFC 3857, RFC 3858).
import { attributeValue, childrenNamed, stringValue, type XmlElement } from '../../xml/tree.js';
import { type Copy, nonEmptyFields, Table, type TableArrival } from './copy.js';

export const WINFO_TYPE = 'application/watcherinfo+xml';
const WINFO = 'urn:ietf:params:xml:ns:watcherinfo';

export interface WatcherInfo {
  readonly id: string;
  readonly uri: string;
  readonly displayName?: string;
  /** `pending`, `active`, `waiting` or `terminated`. */
  readonly status: string;
  /** The event that caused `status`, such as `subscribe`, `approved` or `timeout`. */
  readonly event: string;
}

export interface WinfoUpdate extends TableArrival {
  readonly watchers: readonly WatcherInfo[];
}

export function winfoCopy(): Copy<WinfoUpdate> {
  return new Table<WatcherInfo, WinfoUpdate>({
    type: WINFO_TYPE,
    namespace: WINFO,
    root: 'watcherinfo',
    hasEnded: ({ status }) => status === 'terminated',
    rowsOf: (root) =>
      childrenNamed(root, WINFO, 'watcher-list')
        .flatMap((list) => childrenNamed(list, WINFO, 'watcher'))
        .map(readWatcher),
    updateOf: (watchers, arrival) => ({ watchers, ...arrival }),
  });
}

function readWatcher(watcher: XmlElement): WatcherInfo {
  const value = (name: string) => attributeValue(watcher, name)?.trim() ?? '';
  return {
    id: value('id'),
    uri: stringValue(watcher).trim(),
    ...nonEmptyFields({ displayName: value('display-name') }),
    status: value('status'),
    event: value('event'),
  };
}
