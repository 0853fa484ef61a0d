// application/simple-message-summary (RFC 3842 §5.2).
import type { PublicationFormat } from '../../events/package.js';
import type { Publication } from '../../events/publish/publication.js';
import { Refusal } from '../../sip/message/response.js';
import { excerpt } from '../../xml/error.js';
import { decodeBody } from '../xml-body.js';

export const SUMMARY_TYPE = 'application/simple-message-summary';

export interface Summary {
  readonly isWaiting: boolean;
  readonly account: string | undefined;
  /** Keyed by message-context-class: [new, old] or [new, old, urgent new, urgent old]. */
  readonly counts: ReadonlyMap<string, readonly number[]>;
}

/** The message-context-classes of RFC 3458 §6.2, as phones expect to see them spelt. */
const CLASSES = new Map(
  ['Voice', 'Fax', 'Pager', 'Multimedia', 'Text']
    .map((kind) => `${kind}-Message`)
    .concat('None')
    .map((name) => [name.toLowerCase(), name]),
);
const COUNTS = /^(\d+) ?\/ ?(\d+)(?: ?\( ?(\d+) ?\/ ?(\d+) ?\))?$/;
export const MAX_COUNT = 2 ** 32 - 1;

export const summaryFormat: PublicationFormat<Summary> = {
  event: 'message-summary',
  types: [SUMMARY_TYPE],
  // Byte order marks and `charset` mean the same here as for XML.
  apply: (body) => decodeBody(body, readSummary),
  read: readSummary,
  write: writeSummary,
};

export function writeSummary({ isWaiting, account, counts }: Summary): string {
  const lines = [`Messages-Waiting: ${isWaiting ? 'yes' : 'no'}`];
  if (account) lines.push(`Message-Account: ${account}`);
  for (const [name, numbers] of counts) {
    const capped = numbers.map((count) => Math.min(count, MAX_COUNT));
    const urgent = capped.length > 2 ? ` (${capped.slice(2).join('/')})` : '';
    lines.push(`${name}: ${capped.slice(0, 2).join('/')}${urgent}`);
  }
  return lines.map((line) => `${line}\r\n`).join('');
}

/** A mailbox's state. The API counts as an account of its own, so no PBX's report replaces it. */
export function mergePublished(newestFirst: readonly Publication<Summary>[]): Summary {
  return mergeSummaries(
    newestFirst.map(({ state, origin }) => ({ ...state, isFromApi: origin === 'api' })),
  );
}

/** For one account and message class the newest summary wins. All other counts are added up. */
export function mergeSummaries(
  newestFirst: readonly (Summary & { readonly isFromApi?: boolean })[],
): Summary {
  const counts = new Map<string, number[]>();
  let isWaiting = false;
  for (const [position, summary] of newestFirst.entries()) {
    const newer = newestFirst
      .slice(0, position)
      .filter((each) => each.account === summary.account && each.isFromApi === summary.isFromApi);
    const unsaid = [...summary.counts].filter(([name]) =>
      newer.every((each) => each.counts.size > 0 && !each.counts.has(name)),
    );
    isWaiting ||= summary.isWaiting && (newer.length === 0 || unsaid.some(([, [fresh]]) => fresh));
    for (const [name, numbers] of unsaid) {
      const sums = counts.get(name) ?? [];
      for (const [at, count] of numbers.entries()) sums[at] = (sums[at] ?? 0) + count;
      counts.set(name, sums);
    }
  }
  const accounts = new Set(newestFirst.flatMap(({ account }) => account ?? []));
  return { isWaiting, account: accounts.size === 1 ? [...accounts][0] : undefined, counts };
}

function readSummary(text: string): Summary {
  let status: string | undefined;
  let account: string | undefined;
  const counts = new Map<string, number[]>();
  for (const line of text.trim().split(/\r\n?|\n/)) {
    // The headers of single messages follow an empty line. They are events, not state.
    if (!line.trim()) break;
    const [field = '', ...rest] = line.split(':');
    const name = field.trim().toLowerCase();
    const value = rest.join(':').trim().replace(/\s+/g, ' ');
    const messageClass = CLASSES.get(name);
    if (name === 'messages-waiting') status = value.toLowerCase();
    else if (name === 'message-account') account = accountIn(value) ?? malformed(line);
    else if (messageClass) {
      const numbers = (COUNTS.exec(value) ?? malformed(line)).slice(1).filter(Boolean);
      counts.set(messageClass, numbers.map(Number));
    }
  }
  if (status !== 'yes' && status !== 'no') {
    throw new Refusal(400, 'A message summary needs Messages-Waiting: yes or no');
  }
  return { isWaiting: status === 'yes', account, counts };
}

/** RFC 3842 §3.5: Message-Account must reach the phone without angle brackets. */
function accountIn(value: string): string | undefined {
  const uri = value.replace(/^<(.*)>$/, '$1');
  return /^[!-~]+$/.test(uri) ? uri : undefined;
}

function malformed(line: string): never {
  throw new Refusal(400, `This line is malformed: ${excerpt(line)}`);
}
