// MWI: the message-summary event package (RFC 3842 §5.2).
import { utf8Length } from '../../pidf/partial.js';
import { type Arrival, type Copy, expectType, nonEmptyFields } from './copy.js';
import { readFields } from './mime.js';

export const MESSAGE_SUMMARY_TYPE = 'application/simple-message-summary';
const COUNTS = /^(\d+)\/(\d+)(?:\((\d+)\/(\d+)\))?$/;
/** §3.5: a greater message count is read as this maximum. */
export const MAX_COUNT = 2 ** 32 - 1;

export interface MessageCount {
  /** Such as `voice-message` or `fax-message`. */
  readonly class: string;
  readonly new: number;
  readonly old: number;
  readonly urgentNew: number;
  readonly urgentOld: number;
}

export interface MessageSummaryUpdate extends Arrival {
  readonly waiting: boolean;
  readonly account?: string;
  readonly messages: readonly MessageCount[];
}

/** Every body is full state, so nothing is kept. */
export function messageSummaryCopy(): Copy<MessageSummaryUpdate> {
  return {
    receive(contentType, body) {
      expectType(contentType, MESSAGE_SUMMARY_TYPE);
      const { fields } = readFields(body);
      const status = fields.get('messages-waiting')?.toLowerCase();
      if (status !== 'yes' && status !== 'no') throw new Error('Messages-Waiting is not yes or no');
      return {
        waiting: status === 'yes',
        ...nonEmptyFields({ account: fields.get('message-account') }),
        messages: [...fields].flatMap(([name, value]) => readCount(name, value) ?? []),
        bytes: utf8Length(body),
      };
    },
  };
}

function readCount(name: string, value: string): MessageCount | undefined {
  const match = COUNTS.exec(value.replace(/\s/g, ''));
  if (!match) return undefined;
  const count = (index: number) => Math.min(Number(match[index] ?? 0), MAX_COUNT);
  return { class: name, new: count(1), old: count(2), urgentNew: count(3), urgentOld: count(4) };
}
