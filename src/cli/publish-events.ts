// What `presenced publish` makes of flags and lines in each event package, and what it prints.
import { buildDialogInfo } from '../client/events/build-dialog.js';
import { buildSummary } from '../client/events/build-summary.js';
import { DIALOG_INFO, readDialog } from '../client/events/dialog.js';
import { MESSAGE_SUMMARY_TYPE, messageSummaryCopy } from '../client/events/message-summary.js';
import { buildPresence } from '../pidf/build.js';
import { parsePresence } from '../pidf/view.js';
import { excerpt } from '../xml/error.js';
import { parseXml } from '../xml/parse.js';
import { childrenNamed, rootOf } from '../xml/tree.js';
import { parseStatus, type StateFlags } from './publish-flags.js';
import { summary } from './terminal.js';
import { describeDialogs, describeMessages } from './updates.js';

export interface Composer {
  /** The document to begin with. */
  fromFlags(): string;
  /** The document for a line of stdin, which is split after its first word. */
  fromLine(word: string, rest: string): string;
  /** What to type under --follow. */
  readonly prompt: string;
}

const COUNTS = /^(\d+)(?: ?\/ ?(\d+))?(?: ?\((\d+)\/(\d+)\))?$/;

export function composerFor(entity: string, flags: StateFlags): Composer {
  if (flags.event === 'dialog') return calls(entity, flags);
  return flags.event === 'message-summary' ? mailbox(flags) : presence(entity, flags);
}

/** A document on one line. */
export function describe(document: string, { event, contentType }: StateFlags): string {
  if (contentType !== undefined) return `${event}, ${contentType}`;
  if (event === 'presence') return summary(parsePresence(document));
  if (event === 'dialog') {
    const dialogs = childrenNamed(rootOf(parseXml(document)), DIALOG_INFO, 'dialog');
    return describeDialogs({ dialogs: dialogs.map(readDialog) });
  }
  const update = messageSummaryCopy().receive(MESSAGE_SUMMARY_TYPE, document.trim());
  return update ? describeMessages(update) : '';
}

function presence(entity: string, { status = 'open', note }: StateFlags): Composer {
  return {
    fromFlags: () => buildPresence({ entity, status, note }),
    fromLine: (word, rest) => buildPresence({ entity, status: parseStatus(word), note: rest }),
    prompt: 'type a status and a note, such as "closed at lunch"',
  };
}

function calls(entity: string, flags: StateFlags): Composer {
  const { id, direction, callId } = flags;
  let version = 0;
  const build = (state: string, remote = flags.remote): string => {
    const dialog = { id, state: state.toLowerCase(), direction, callId, remote };
    return buildDialogInfo(entity, [dialog], version++);
  };
  return {
    fromFlags() {
      const document = build(flags.state ?? 'confirmed');
      // A BLF key that follows stdin is idle until the first line, but the flags are checked at once.
      return flags.follow && flags.state === undefined ? buildDialogInfo(entity, []) : document;
    },
    fromLine: (state, remote) => build(state, remote || undefined),
    prompt: 'type the state of the call and the other party, such as "early sip:zoe@example.org"',
  };
}

function mailbox({ account, old, urgentNew, urgentOld, ...flags }: StateFlags): Composer {
  return {
    fromFlags: () => buildSummary({ account, new: flags.new, old, urgentNew, urgentOld }),
    fromLine(word, rest) {
      const line = `${word} ${rest}`.trim();
      const match = COUNTS.exec(line);
      if (!match) throw new Error(`"${excerpt(line)}" is not a count such as 2, 2/8 or 2/8 (1/0)`);
      const at = (index: number) => (match[index] === undefined ? undefined : Number(match[index]));
      return buildSummary({ account, new: at(1), old: at(2), urgentNew: at(3), urgentOld: at(4) });
    },
    prompt: 'type the numbers of new and old messages, such as "2/8"',
  };
}
