// The parts of rls-services that span all users: unique service URIs and the global index (RFC 4826
// §4.4.5, §4.4.8).
import type { Claims, DocumentTable } from '../store/tables/documents.js';
import { serialize, XML_DECLARATION } from '../xml/serialize.js';
import { rootOf } from '../xml/tree.js';
import { serviceClash, servicesIn, uniquenessFailure } from './lists.js';
import { RLS_SERVICES } from './names.js';
import { standalone } from './nodes.js';
import type { Version } from './version.js';

export class Services {
  constructor(
    private readonly table: DocumentTable,
    /** Whether an address already names a user or a presentity. */
    private readonly exists: (address: string) => Promise<boolean>,
  ) {}

  /** The service URIs that a change adds and removes. Throws a 409 if a new one is in use. */
  async claims(before: Version | undefined, after: Version | undefined): Promise<Claims> {
    const [had, has] = [addressesIn(before), addressesIn(after)];
    const taken = await Promise.all(
      [...has].map(async (address, index) =>
        !had.has(address) && (await this.#isTaken(address)) ? [serviceClash(address, index)] : [],
      ),
    );
    const clashes = taken.flat();
    if (clashes.length > 0) throw uniquenessFailure('The service URI is in use', clashes);
    return {
      added: [...has].filter((address) => !had.has(address)),
      removed: [...had].filter((address) => !has.has(address)),
    };
  }

  async #isTaken(address: string): Promise<boolean> {
    const [claimant, exists] = await Promise.all([
      this.table.claimant(address),
      this.exists(address),
    ]);
    return claimant !== undefined || exists;
  }
}

function addressesIn(version: Version | undefined): Set<string> {
  if (version?.auid !== 'rls-services') return new Set();
  return new Set(servicesIn(rootOf(version.tree)).map(({ address }) => address));
}

/** The global index: one document with the services of all `indexes`. */
export function unionOf(indexes: readonly Version[]): string {
  const lines = indexes.flatMap(({ tree }) => {
    const root = rootOf(tree);
    return servicesIn(root).map(({ service }) => {
      const alone = standalone({ path: [root, service], element: service }, RLS_SERVICES);
      return `${serialize(alone)}\n`;
    });
  });
  return `${XML_DECLARATION}<rls-services xmlns="${RLS_SERVICES}">\n${lines.join('')}</rls-services>\n`;
}
