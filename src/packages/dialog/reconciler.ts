import type { Publication } from '../../events/publish/publication.js';
import type { Reconciled, Reconciler } from '../../events/publish/reconciler.js';
import type { Clock } from '../../runtime/clock.js';
import type { EndedCallTable } from '../../store/tables/ended-calls.js';
import type { XmlElement } from '../../xml/tree.js';
import { type Dialogs, isLive } from './format.js';
import { CallIndex, callKeyOf, hasCallId, isOutdated } from './same-call.js';

/** Milliseconds for which a PUBLISH that is under way when a call ends may still arrive. */
const LATE_ARRIVAL = 300_000;

/**
 * Keeps each call in one publication, and an ended call in none. Kamailio begins a second
 * publication for a call whenever the 200 to its first is not back yet, and then goes on refreshing
 * the first for hours. Asterisk leaves a publication behind when it restarts.
 *
 * A call that the API sets takes no part: it outdates no report of a PBX, and none outdates it.
 */
export class DialogReconciler implements Reconciler<Dialogs> {
  /** `maxExpires` is the longest lifetime of a publication, in seconds. */
  constructor(
    private readonly endedCalls: EndedCallTable,
    private readonly clock: Clock,
    private readonly maxExpires: number,
  ) {}

  async reconcile(
    resource: string,
    next: Publication<Dialogs>,
    before: Publication<Dialogs> | undefined,
    others: readonly Publication<Dialogs>[],
  ): Promise<Reconciled<Dialogs>> {
    if (next.origin === 'api') return { next, others, steps: [] };
    const now = this.clock.now();
    // Dialogs that a refresh or partial state only carries over are not new reports.
    const carried = new Set(next.document === before?.document ? next.state : before?.state);
    const ended = await this.findEnded(resource, next.state);
    const elsewhere = new CallIndex(
      others.flatMap((each) => (each.expiresAt > now && each.origin !== 'api' ? each.state : [])),
    );
    const isLate = (dialog: XmlElement): boolean =>
      ended.has(dialog) ||
      elsewhere.reportsOf(callKeyOf(dialog)).some((other) => isOutdated(dialog, other));
    const current = without(next, isLate);
    const news = current.state.filter((dialog) => !carried.has(dialog));
    const replaced = new Set(news.flatMap((dialog) => elsewhere.reportsOf(callKeyOf(dialog))));
    // A publication that another node stores at this moment may still report the call. The record
    // has to last until that publication is refreshed or expires.
    const rememberUntil = now + this.maxExpires * 1000 + LATE_ARRIVAL;
    const ends = news.filter((dialog) => !isLive(dialog) && hasCallId(dialog)).map(callKeyOf);
    return {
      next: current,
      others: others.map((other) => without(other, (dialog) => replaced.has(dialog))),
      steps: this.endedCalls.stepsToAdd(resource, ends, rememberUntil),
    };
  }

  isSpent(dialogs: Dialogs): boolean {
    return !dialogs.some(isLive);
  }

  /** The dialogs that claim to be live, although their call is recorded as ended. */
  async findEnded(resource: string, dialogs: Dialogs): Promise<ReadonlySet<XmlElement>> {
    const live = dialogs.filter((dialog) => isLive(dialog) && hasCallId(dialog));
    const calls = live.map((dialog) => callKeyOf(dialog).call);
    const index = new CallIndex(live);
    const recorded = await this.endedCalls.find(resource, calls);
    return new Set(recorded.flatMap((key) => index.reportsOf(key)));
  }
}

/** The same object if no dialog is dropped. */
function without(
  publication: Publication<Dialogs>,
  isDropped: (dialog: XmlElement) => boolean,
): Publication<Dialogs> {
  const kept = publication.state.filter((dialog) => !isDropped(dialog));
  return kept.length === publication.state.length ? publication : publication.withState(kept);
}
