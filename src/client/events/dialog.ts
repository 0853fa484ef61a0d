// The dialog event package (RFC 4235): a user's calls, as BLF shows them.
import {
  attributeValue,
  childNamed,
  childrenNamed,
  stringValue,
  type XmlElement,
} from '../../xml/tree.js';
import { type Copy, nonEmptyFields, Table, type TableArrival } from './copy.js';

export const DIALOG_TYPE = 'application/dialog-info+xml';
export const DIALOG_INFO = 'urn:ietf:params:xml:ns:dialog-info';

export interface DialogInfo {
  readonly id: string;
  /** `trying`, `proceeding`, `early`, `confirmed` or `terminated`. */
  readonly state: string;
  /** `initiator` or `recipient`. */
  readonly direction?: string;
  readonly callId?: string;
  /** The URI of the other party. */
  readonly remote?: string;
}

export interface DialogUpdate extends TableArrival {
  readonly dialogs: readonly DialogInfo[];
}

export function dialogCopy(): Copy<DialogUpdate> {
  return new Table<DialogInfo, DialogUpdate>({
    type: DIALOG_TYPE,
    namespace: DIALOG_INFO,
    root: 'dialog-info',
    hasEnded: ({ state }) => state === 'terminated',
    rowsOf: (root) => childrenNamed(root, DIALOG_INFO, 'dialog').map(readDialog).filter(isCall),
    updateOf: (dialogs, arrival) => ({ dialogs, ...arrival }),
  });
}

export function readDialog(dialog: XmlElement): DialogInfo {
  return {
    id: attributeValue(dialog, 'id') ?? '',
    state: textOf(dialog, 'state')?.toLowerCase() ?? '',
    ...nonEmptyFields({
      direction: attributeValue(dialog, 'direction'),
      callId: attributeValue(dialog, 'call-id'),
      remote: textOf(childNamed(dialog, DIALOG_INFO, 'remote'), 'identity'),
    }),
  };
}

/** presenced shows an idle line as one terminated dialog with the id `idle`, which is no call. */
function isCall({ id, state, callId }: DialogInfo): boolean {
  return id !== 'idle' || state !== 'terminated' || callId !== undefined;
}

function textOf(parent: XmlElement | undefined, local: string): string | undefined {
  const child = parent && childNamed(parent, DIALOG_INFO, local);
  return child && stringValue(child).trim();
}
