// The flags of `presenced publish` that give the state, when no file does.
import { type Command, InvalidArgumentError, Option } from 'commander';
import { STATUS_HINT, STATUSES } from '../pidf/build-status.js';

export interface StateFlags {
  readonly event: string;
  readonly contentType?: string;
  readonly follow?: boolean;
  readonly status?: string;
  readonly note?: string;
  readonly state?: string;
  readonly direction?: string;
  readonly remote?: string;
  readonly callId?: string;
  readonly id?: string;
  readonly new?: number;
  readonly old?: number;
  readonly urgentNew?: number;
  readonly urgentOld?: number;
  readonly account?: string;
}

/** By event package. */
const FLAGS: Record<string, readonly Option[]> = {
  presence: [
    new Option('--status <status>', `${STATUS_HINT} (default: open)`).argParser(parseStatus),
    new Option('--note <text>', 'a note beside the status'),
  ],
  dialog: [
    new Option(
      '--state <state>',
      'trying, proceeding, early (ringing), confirmed or terminated (default: confirmed)',
    ),
    new Option('--direction <direction>', 'initiator or recipient'),
    new Option('--remote <uri>', 'the other party'),
    new Option('--call-id <text>', 'the Call-ID; such a call cannot begin again once it has ended'),
    new Option('--id <text>', 'names the call among those of <uri> (default: d1)'),
  ],
  'message-summary': [
    new Option('--new <count>', 'new voice messages (default: 0)').argParser(parseCount),
    new Option('--old <count>', 'old voice messages (default: 0)').argParser(parseCount),
    new Option('--urgent-new <count>', 'the urgent ones among the new').argParser(parseCount),
    new Option('--urgent-old <count>', 'the urgent ones among the old').argParser(parseCount),
    new Option('--account <uri>', 'the Message-Account'),
  ],
};

export function addStateFlags(command: Command): Command {
  for (const [event, options] of Object.entries(FLAGS)) {
    for (const option of options) command.addOption(option.helpGroup(`For --event ${event}:`));
  }
  return command;
}

/** Refuses a flag that would have no effect. */
export function checkStateFlags(command: Command, file: string | undefined): void {
  const { event, contentType } = command.opts<StateFlags>();
  for (const [owner, options] of Object.entries(FLAGS)) {
    const given = options.find(
      (each) => command.getOptionValue(each.attributeName()) !== undefined,
    );
    if (!given) continue;
    if (owner !== event) command.error(`error: ${given.long} needs --event ${owner}`);
    if (file !== undefined) command.error(`error: give either a file, or ${given.long}`);
  }
  if (contentType !== undefined && file === undefined)
    command.error('error: --content-type needs a file, or - for stdin');
  if (contentType === undefined && !Object.hasOwn(FLAGS, event)) {
    const known = Object.keys(FLAGS).join(', ');
    command.error(`error: --event must be one of ${known}, or come with --content-type and a file`);
  }
}

export function parseStatus(word: string): string {
  if (STATUSES.includes(word.toLowerCase())) return word.toLowerCase();
  throw new InvalidArgumentError(`"${word}" is not a status. Use ${STATUS_HINT}.`);
}

function parseCount(value: string): number {
  if (/^\d{1,9}$/.test(value)) return Number(value);
  throw new InvalidArgumentError('Give a whole number, 0 or more.');
}
