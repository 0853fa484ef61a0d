// The parts of rls-services that span all users: unique service URIs and the global index (RFC 4826
// §4.4.5, §4.4.8).
import type { Claims, DocumentTable } from '../store/tables/documents.js';
import { serialize, XML_DECLARATION } from '../xml/serialize.js';
import { rootOf } from '../xml/tree.js';
import { serviceClash, servicesIn, uniquenessFailure } from './lists.js';
import { RLS_SERVICES } from './names.js';
import { standalone } from './nodes.js';
import type { TaskRunner } from './tasks/runner.js';
import type { TaskContext } from './tasks/task.js';
import type { Version } from './version.js';

export class Services {
  constructor(
    private readonly table: DocumentTable,
    private readonly tasks: TaskRunner,
    /** Whether an address already names a user or a presentity. */
    private readonly exists: (address: string) => Promise<boolean>,
  ) {}

  /** The service URIs that a change adds and removes. Throws a 409 if a new one is in use. */
  async claims(before: Version | undefined, after: Version | undefined): Promise<Claims> {
    const [had, has] = [await this.#addressesIn(before), await this.#addressesIn(after)];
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

  /** The global index: one document with the services of all `indexes`. */
  async unionOf(indexes: readonly Version[]): Promise<string> {
    let lines = '';
    for (const index of indexes) {
      lines += await this.tasks.run('', index.document.length, serviceLines, index);
    }
    return `${XML_DECLARATION}<rls-services xmlns="${RLS_SERVICES}">\n${lines}</rls-services>\n`;
  }

  async #addressesIn(version: Version | undefined): Promise<Set<string>> {
    if (version?.auid !== 'rls-services') return new Set();
    return this.tasks.run(version.user, version.document.length, serviceAddresses, version);
  }

  async #isTaken(address: string): Promise<boolean> {
    const [claimant, exists] = await Promise.all([
      this.table.claimant(address),
      this.exists(address),
    ]);
    return claimant !== undefined || exists;
  }
}

export function serviceAddresses(version: Version, { trees }: TaskContext): Set<string> {
  return new Set(servicesIn(rootOf(trees.of(version))).map(({ address }) => address));
}

/** The services of one user's index, each on a line, as the global index holds them. */
export function serviceLines(index: Version, { trees }: TaskContext): string {
  const root = rootOf(trees.of(index));
  const lines = servicesIn(root).map(({ service }) => {
    const alone = standalone({ path: [root, service], element: service }, RLS_SERVICES);
    return `${serialize(alone)}\n`;
  });
  return lines.join('');
}
