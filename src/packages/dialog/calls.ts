import type { Copies } from '../../events/back-end/copies.js';
import type { Publication } from '../../events/publish/publication.js';
import type { Publications } from '../../events/publish/publications.js';
import type { ChangeListener } from '../../runtime/change-listeners.js';
import type { XmlElement } from '../../xml/tree.js';
import { byId, type Dialogs, readDialogs } from './format.js';
import type { DialogReconciler } from './reconciler.js';
import { CallIndex, callKeyOf, isOutdated } from './same-call.js';

export interface CallSources {
  readonly publications?: Publications<Dialogs>;
  /** Given in a cluster, where two nodes can each store a report of one call at the same moment. */
  readonly reconciler?: DialogReconciler | undefined;
  readonly copies?: Copies | undefined;
  /** Whose copy to read, if not the one that all watchers share. */
  readonly watcher?: string;
}

/** The calls of each address: those that are published, and those that an upstream reports. */
export class Calls {
  constructor(private readonly sources: CallSources) {}

  /** One dialog for each call, the oldest first, and those that the API has set last. */
  async of(address: string): Promise<Dialogs> {
    return (await this.withOrigins(address)).dialogs;
  }

  /** Like `of`, with the publication of each dialog that the API has set. */
  async withOrigins(
    address: string,
  ): Promise<{ dialogs: Dialogs; fromApi: ReadonlyMap<XmlElement, Publication<Dialogs>> }> {
    const { publications, reconciler, copies, watcher = '' } = this.sources;
    const reports: XmlElement[] = [];
    const fromApi = new Map<XmlElement, Publication<Dialogs>>();
    for (const publication of ((await publications?.list(address)) ?? []).toReversed()) {
      if (publication.origin !== 'api') reports.push(...publication.state);
      else for (const dialog of publication.state) fromApi.set(dialog, publication);
    }
    const copy = copies && (await copies.read(address, watcher)).document;
    if (copy) reports.push(...readDialogs(copy));
    const ended = await reconciler?.findEnded(address, reports);
    const calls = new Set<XmlElement>();
    const index = new CallIndex();
    for (const dialog of reports) {
      const earlier = index.reportsOf(callKeyOf(dialog)).filter((each) => calls.has(each));
      if (ended?.has(dialog) || earlier.some((each) => isOutdated(dialog, each))) continue;
      for (const each of earlier) calls.delete(each);
      calls.add(dialog);
      index.add(dialog);
    }
    // Two nodes may each have just stored a dialog with the same id. The newer one counts.
    return { dialogs: [...calls, ...byId([...fromApi.keys()]).values()], fromApi };
  }

  /** `listener` hears whenever the calls of `address` may have changed. */
  watch(address: string, listener: ChangeListener): void {
    const { publications, copies, watcher = '' } = this.sources;
    publications?.watch(address, listener);
    copies?.watch(address, watcher, listener);
  }

  unwatch(address: string, listener: ChangeListener): void {
    const { publications, copies, watcher = '' } = this.sources;
    publications?.unwatch(address, listener);
    copies?.unwatch(address, watcher, listener);
  }

  /** Like `watch`, for every address. An observer cannot be removed. */
  observe(observer: (address: string) => void): void {
    this.sources.publications?.observers.add(observer);
    this.sources.copies?.observe(observer);
  }
}
