import { KeyedMutex } from '../../runtime/keyed-mutex.js';
import type { Body } from '../../sip/message/body.js';
import { Refusal } from '../../sip/message/response.js';
import type { Database } from '../../store/database.js';
import type { PublicationRow } from '../../store/tables/publications.js';
import type { Publication } from './publication.js';
import type { Publications } from './publications.js';

/** Picks out one of an origin's publications, where it keeps several for a resource. */
type Selector<State> = (state: State) => boolean;

/** How often a write is tried while another node keeps changing the publication first. */
const MAX_ATTEMPTS = 20;

/** The one publication of an origin without entity tags, such as the API. Writes replace it. */
export class SolePublication<State> {
  readonly #mutex = new KeyedMutex();

  constructor(
    private readonly publications: Publications<State>,
    private readonly origin: PublicationRow['origin'],
    private readonly database: Database,
  ) {}

  async get(resource: string): Promise<Publication<State> | undefined> {
    return (await this.publications.list(resource)).find(({ origin }) => origin === this.origin);
  }

  async set(
    resource: string,
    expires: number,
    body: Body,
    selects?: Selector<State>,
  ): Promise<Publication<State>> {
    const { publications } = this;
    const [written, mayHaveDuplicates] = await this.#change(resource, selects, async (found) => {
      // An update keeps the publication's rank, and a mailbox's newest publication is what counts.
      const isOutranked =
        this.origin === 'notify' && found[0]?.id !== (await publications.list(resource))[0]?.id;
      const own = isOutranked ? undefined : found[0];
      const next = own
        ? await publications.update(resource, own, expires, body)
        : await publications.create(resource, expires, body, this.origin);
      // Another node may have created one at the same moment.
      return [next, found.some((each) => each !== own) || (!own && this.database.shared)] as const;
    });
    if (mayHaveDuplicates)
      await this.#change(resource, selects, (found) => this.#remove(resource, found.slice(1)));
    return written;
  }

  clear(resource: string, selects?: Selector<State>): Promise<void> {
    return this.#change(resource, selects, (found) => this.#remove(resource, found));
  }

  async #remove(resource: string, found: readonly Publication<State>[]): Promise<void> {
    for (const each of found) await this.publications.remove(resource, each);
  }

  /** Runs `job` on the selected publications, newest first, and again if an entity tag was stale. */
  #change<Result>(
    resource: string,
    selects: Selector<State> | undefined,
    job: (found: readonly Publication<State>[]) => Promise<Result>,
  ): Promise<Result> {
    const isSelected = (each: Publication<State>): boolean =>
      each.origin === this.origin && (!selects || selects(each.state));
    return this.#mutex.run(resource, async () => {
      for (let attempt = 1; ; attempt++) {
        // The previous write may have gone to another node, whose PostgreSQL notification is still due.
        if (this.database.shared) await this.publications.invalidate(resource);
        try {
          return await job((await this.publications.list(resource)).filter(isSelected));
        } catch (error) {
          const isStale = error instanceof Refusal && error.status === 412;
          if (!isStale || attempt === MAX_ATTEMPTS) throw error;
        }
      }
    });
  }
}
