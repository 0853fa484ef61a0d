import { addressOfRecord, parseUri } from '../../sip/message/uri.js';
import { list, parsed, toggle } from './setting.js';

export const deskPhones = {
  singleDialog: toggle(
    'report only one call to a busy lamp field (BLF) key, preferring a ringing call',
    (on) => on.prefault(false),
  ),
  unsolicitedMwi: toggle(
    'send voicemail counts (MWI) to registered phones that do not subscribe',
    (on) => on.prefault(false),
  ),
  voicemailNumber: list(
    'USER',
    'a number, such as *97, at which phones subscribe to their own mailbox',
    parsed('the user part of an address, such as *97', (text) =>
      /^[^\s@:]+$/.test(text)
        ? parseUri(addressOfRecord(`sip:${text}@host`) ?? '')?.user
        : undefined,
    ),
  ),
};
