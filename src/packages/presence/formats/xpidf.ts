// application/xpidf+xml, the draft format that Polycom phones read. It has no namespace.
import { buildPresence } from '../../../pidf/build.js';
import { viewOf } from '../../../pidf/view.js';
import { Refusal } from '../../../sip/message/response.js';
import { addressOfRecord } from '../../../sip/message/uri.js';
import { escapeAttribute, XML_DECLARATION } from '../../../xml/serialize.js';
import {
  attributeValue,
  childNamed,
  childrenNamed,
  hasName,
  rootOf,
  stringValue,
  type XmlDocument,
  type XmlElement,
} from '../../../xml/tree.js';
import { parseBody, parseStored } from '../../xml-body.js';
import { type BodyFormat, rendered } from './body-format.js';

const TYPE = 'application/xpidf+xml';
const DOCTYPE = '<!DOCTYPE presence PUBLIC "-//IETF//DTD RFCxxxx XPIDF 1.0//EN" "xpidf.dtd">\n';

/** RPID activities (RFC 4480) and their XPIDF substatus. The first that applies is sent. */
const SUBSTATUSES = [
  { activity: 'on-the-phone', substatus: 'onthephone' },
  { activity: 'busy', substatus: 'busy' },
  { activity: 'meeting', substatus: 'busy' },
  { activity: 'meal', substatus: 'outtolunch' },
  { activity: 'lunch', substatus: 'outtolunch' },
  { activity: 'away', substatus: 'away' },
  { activity: 'away', substatus: 'berightback' },
  { activity: 'away', substatus: 'idle' },
  { activity: 'vacation', substatus: 'away' },
];

export const xpidf: BodyFormat = {
  type: TYPE,
  usesBase: true,
  write: rendered(TYPE, toXpidf),
  read: (body, _current, limits) => fromXpidf(rootOf(parseBody(body, limits.maxXmlDepth, 'skip'))),
};

/** One atom for the whole presentity, since phones read only the first. */
function toXpidf(pidf: XmlDocument): string {
  const { entity, status: basic, persons } = viewOf(pidf);
  const activities = persons.flatMap((person) => person.activities);
  const { substatus } = SUBSTATUSES.find(({ activity }) => activities.includes(activity)) ?? {};
  const isInUse = substatus === 'onthephone' || (basic === 'open' && substatus === 'busy');
  const status = isInUse ? 'inuse' : basic === 'open' ? 'open' : 'closed';
  const shown = status === 'closed' ? 'offline' : (substatus ?? 'online');
  const uri = escapeAttribute(entity);
  const id = uri.replace(/^\w+:|@.*/g, '');
  return (
    `${XML_DECLARATION}${DOCTYPE}<presence><presentity uri="${uri};method=SUBSCRIBE"/>` +
    `<atom id="${id}"><address uri="${uri};user=ip" priority="0.8">` +
    `<status status="${status}"/><msnsubstatus substatus="${shown}"/></address></atom></presence>`
  );
}

/** Each `address` becomes a tuple, and their substatuses become the activities of one person. */
function fromXpidf(root: XmlElement): XmlDocument {
  if (!hasName(root, '', 'presence')) {
    throw new Refusal(400, 'The root of XPIDF must be presence, in no namespace');
  }
  const uri = valueIn(root, 'presentity', 'uri');
  if (!uri) throw new Refusal(400, 'XPIDF needs a presentity with a uri');
  const addresses = childrenNamed(root, '', 'atom').flatMap((atom) =>
    childrenNamed(atom, '', 'address'),
  );
  const activities = [...new Set(addresses.flatMap(activityOf))];
  const tuples = addresses.map((address, index) => ({
    id: `xpidf${index + 1}`,
    basic: /^(open|inuse)$/i.test(valueIn(address, 'status', 'status'))
      ? ('open' as const)
      : ('closed' as const),
    contact:
      attributeValue(address, 'uri')
        ?.trim()
        .replace(/;user=ip$/i, '') || undefined,
    notes: childrenNamed(address, '', 'note').map((note) => stringValue(note).trim()),
  }));
  const persons = activities.length > 0 ? [{ id: 'xpidf-person', activities }] : [];
  return parseStored(buildPresence({ entity: addressOfRecord(uri) ?? uri, tuples, persons }));
}

function activityOf(address: XmlElement): string[] {
  const given = valueIn(address, 'msnsubstatus', 'substatus').toLowerCase();
  // FreeSWITCH writes RPID activity names as the substatus.
  const known = SUBSTATUSES.find(
    ({ activity, substatus }) => given === substatus || given === activity,
  );
  if (known) return [known.activity];
  return /^inuse$/i.test(valueIn(address, 'status', 'status')) ? ['on-the-phone'] : [];
}

function valueIn(parent: XmlElement, child: string, name: string): string {
  const found = childNamed(parent, '', child);
  return (found && attributeValue(found, name)?.trim()) ?? '';
}
