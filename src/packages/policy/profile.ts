import type { Domains } from '../../auth/domains.js';
import { PIDF } from '../../pidf/names.js';
import { type Log, messageOf } from '../../runtime/log.js';
import { COMMON_POLICY } from '../../xcap/names.js';
import type { DocumentSource, UserDocument } from '../../xcap/source.js';
import { serialize } from '../../xml/serialize.js';
import { hasName, rootOf, type XmlElement } from '../../xml/tree.js';
import { type Policy, Ruleset } from './ruleset.js';

/** What a user's XCAP documents say about their presence. */
export interface Profile {
  readonly policy: Policy;
  /** The text of the permanent state (RFC 4827). */
  readonly permanent?: string | undefined;
}

export interface ProfileReader {
  readonly documents: DocumentSource;
  readonly domains: Domains;
  readonly log: Log;
  /** Shared by all users who have no document. */
  readonly defaultProfile: Profile;
}

const PERMANENT = 'pidf-manipulation';
const AUIDS = ['pres-rules', 'org.openmobilealliance.pres-rules', PERMANENT];

export async function readProfile(user: string, reader: ProfileReader): Promise<Profile> {
  const { documents, domains, log, defaultProfile } = reader;
  const all = await documents.ofUser(user, AUIDS);
  if (all.length === 0) return defaultProfile;

  function read(document: UserDocument, uri: string, local: string): XmlElement | undefined {
    try {
      const root = rootOf(document.tree);
      if (!hasName(root, uri, local)) throw new Error(`The root is not ${local}`);
      return root;
    } catch (error) {
      const { auid, name } = document;
      log.warn('Cannot read a document', { user, auid, name, error: messageOf(error) });
      return undefined;
    }
  }

  // Rules only grant, so a document that cannot be read fails closed by counting as empty.
  const rules = all.filter(({ auid }) => auid !== PERMANENT);
  const rulesets = rules.flatMap((each) => read(each, COMMON_POLICY, 'ruleset') ?? []);
  // RFC 4827 §9: the permanent state is the document named `index`.
  const index = all.find(({ auid, name }) => auid === PERMANENT && name === 'index');
  const presence = index && read(index, PIDF, 'presence');
  return {
    policy: rules.length > 0 ? new Ruleset(rulesets, domains) : defaultProfile.policy,
    permanent: presence && serialize(presence),
  };
}
