import type { Clock, Timer } from '../../runtime/clock.js';
import { DateSteps } from '../../runtime/date-steps.js';
import { HEAVY_SIZE, heavyTurn } from '../../runtime/heavy-work.js';
import type { KeyedMutex } from '../../runtime/keyed-mutex.js';
import { contactOn } from '../../sip/dialog/dialog.js';
import { beginDialog, hasLocalTag, isEstablished } from '../../sip/dialog/uac.js';
import type { Flow } from '../../sip/flow.js';
import type { SipRequest } from '../../sip/message/request.js';
import type { Header, SipResponse } from '../../sip/message/response.js';
import { TIMER_F } from '../../sip/timers.js';
import type { Database } from '../../store/database.js';
import type { BackEndKey, BackEndTable } from '../../store/tables/back-end-subscriptions.js';
import { STORAGE_RETRY } from '../subscribe/subscription.js';
import type { UpstreamClient } from './client.js';
import type { Copy, CopyFormat } from './copy.js';
import type { EndCause } from './log.js';
import { afterNotify, type Notified, type NotifyContext } from './on-notify.js';
import { afterOutcome } from './on-response.js';
import { hopTo, joinPaths, type Path } from './path.js';
import { type BackEndRecord, copyOf, type Fault, newTag } from './record.js';
import { StoredRecord } from './stored.js';
import { afterTimers, dueAt, inDoubt, newRecord, resumed, timeoutAt } from './transitions.js';

export interface BackEndHost {
  readonly clock: Clock;
  readonly database: Database;
  readonly table: BackEndTable;
  readonly limits: NotifyContext['limits'];
  /** Held, by row id, while a record is read or changed. */
  readonly mutex: KeyedMutex;
  readonly isStopped: () => boolean;
  copyChanged(key: BackEndKey): void;
  faulted(key: BackEndKey, fault: Fault): void;
  /** Reports an error of this server, such as a write that failed. */
  failed(key: BackEndKey, error: unknown): void;
  /** Called by the node that removes the row. */
  ended(key: BackEndKey, cause: EndCause): void;
  forget(subscription: BackEndSubscription): void;
}

/** Milliseconds from the last watcher to the unsubscribe: a phone that reconnects comes back. */
const LINGER = 5000;
/** `LINGER` after a restart or a takeover, while the watchers' subscriptions are being restored. */
const LINGER_RESTORED = 60_000;
/** One subscription sends at most `BURST` SUBSCRIBEs at once, and then one every `PERIOD` ms. */
const BURST = 5;
const PERIOD = 1000;

/** One subscription at an upstream, as one node sees it. It acts on what the transitions decide. */
export class BackEndSubscription {
  readonly #stored: StoredRecord;
  /** The number of watchers on this node, and the paths of those that are other servers. */
  #holds = 0;
  readonly #paths: Path[] = [];
  #hasNewWatcher = false;
  /** This time and `#sendsFrom` are on the monotonic clock, unlike the times in the record. */
  #lingersUntil: number;
  /** Whether this node has been sending the SUBSCRIBEs. */
  #isHolder = false;
  #isSending = false;
  #sendsFrom = -Infinity;
  /** The flow of the last SUBSCRIBE. */
  #flow: Flow | undefined;
  #timer: Timer | undefined;
  #jobs = 0;

  constructor(
    private readonly host: BackEndHost,
    readonly key: BackEndKey,
    private readonly client: UpstreamClient,
    private readonly format: CopyFormat,
  ) {
    this.#lingersUntil = host.clock.monotonic() + LINGER_RESTORED;
    const dateSteps = new DateSteps(host.clock);
    this.#stored = new StoredRecord(host.table, key, dateSteps, (before, after, isOwnWrite) => {
      if (before?.state !== after?.state || before?.document !== after?.document)
        host.copyChanged(key);
      if (!isOwnWrite) return;
      if (after?.fault && after.fault !== before?.fault) host.faulted(key, after.fault);
      if (before && !after) this.#unsubscribe(before);
    });
  }

  get id(): string {
    return this.#stored.id;
  }

  hold(path: Path): void {
    this.#holds++;
    if (path.length > 0) this.#paths.push(path);
    this.#hasNewWatcher = true;
    void this.advance();
  }

  release(path: Path): void {
    if (path.length > 0) this.#paths.splice(this.#paths.indexOf(path), 1);
    if (--this.#holds > 0) return;
    this.#lingersUntil = this.host.clock.monotonic() + LINGER;
    void this.advance();
  }

  async read(): Promise<Copy> {
    return copyOf(await this.#run(() => this.#stored.read()), this.host.clock.now());
  }

  /** Another node may have written the row. */
  reread(): Promise<boolean> {
    this.#stored.invalidate();
    return this.advance();
  }

  /** Commits a NOTIFY, and resolves to its response. */
  async notify(request: SipRequest): Promise<SipResponse> {
    const { clock, database, limits } = this.host;
    const { isShared } = this.client.upstream;
    const last: Partial<Notified> & { isFirst?: boolean } = {};
    const record = await this.#run(async () => {
      if (database.shared) this.#stored.invalidate();
      const size = (await this.#stored.read())?.document?.length ?? 0;
      if (size + request.message.body.length > HEAVY_SIZE) await heavyTurn(this.key.resource);
      return this.#stored.update((before) => {
        const context = { format: this.format, limits, isShared, now: clock.now() };
        const { record, refusal } = afterNotify(before, request, context);
        Object.assign(last, { refusal, isFirst: !isEstablished(before?.dialog) });
        return record;
      });
    }).finally(() => void this.advance());
    if (last.refusal) throw last.refusal;
    if (!record?.dialog) return { status: 200 };
    // RFC 3261 §12.1.1: the response that establishes a dialog repeats Record-Route.
    const routes = last.isFirst ? request.message.list('record-route') : [];
    const headers = routes.map((route): Header => ['Record-Route', route]);
    // A Contact moves the dialog, so it repeats that of the SUBSCRIBE wherever that is known.
    const flow = (this.#isHolder && this.#flow) || (last.isFirst && request.flow);
    if (flow) headers.push(contactOn(flow, record.dialog));
    return { status: 200, headers };
  }

  /** The upstream may have restarted, or may have no other way to reach this server. */
  connectionClosed(flow: Flow): void {
    if (flow !== this.#flow) return;
    this.#flow = undefined;
    if (this.#isSending) return;
    const fault = { cause: 'connection', detail: 'The connection closed' };
    void this.advance((record, now) => inDoubt(record, fault, now));
  }

  /** A PBX does not repeat a NOTIFY that was refused. `tag` is the one that the NOTIFY had in To. */
  missedNotify(tag: string): Promise<boolean> {
    this.#stored.invalidate();
    return this.advance((record, now) =>
      record.dialog && hasLocalTag(record.dialog, tag)
        ? inDoubt(record, { cause: 'notify-missed' }, now)
        : record,
    );
  }

  /** Applies `change` and whatever is due, and plans the next step. Resolves to false if that failed. */
  advance(change?: (record: BackEndRecord, now: number) => BackEndRecord): Promise<boolean> {
    const { host } = this;
    return this.#run(async () => {
      if (host.isStopped()) return false;
      const hasNewWatcher = this.#hasNewWatcher;
      this.#hasNewWatcher = false;
      try {
        const record = await this.#stored.update((before) => {
          const now = host.clock.now();
          return this.#next(before && change ? change(before, now) : before, hasNewWatcher, now);
        });
        this.#isHolder = record?.node === host.database.node;
        this.#plan(this.#stored.last);
        return true;
      } catch (error) {
        host.failed(this.key, error);
        this.#hasNewWatcher ||= hasNewWatcher;
        const [{ last }, now] = [this.#stored, host.clock.now()];
        // Watchers must stop seeing a copy that has run out, even if that cannot be written.
        if (last?.document !== undefined && now >= last.expiresAt) host.copyChanged(this.key);
        this.#wakeAfter(STORAGE_RETRY);
        return false;
      }
    });
  }

  stop(): void {
    this.#wakeAfter(Infinity);
  }

  get #path(): Path {
    return this.#paths.reduce(joinPaths, [hopTo(this.client.upstream)]);
  }

  #next(
    before: BackEndRecord | undefined,
    hasNewWatcher: boolean,
    now: number,
  ): BackEndRecord | undefined {
    const { node, shared } = this.host.database;
    const { url } = this.client.upstream;
    const isWatched = this.#holds > 0;
    const isOurs = before?.node === node || (isWatched && (before?.isIdle ?? true));
    const isLingering = this.host.clock.monotonic() < this.#lingersUntil;
    if (!isWatched && !(isOurs && isLingering)) return isOurs ? undefined : before;
    // A watcher who subscribes anew may have been allowed since the upstream refused.
    const asksAgain = hasNewWatcher && before?.isFinal;
    if (!before || asksAgain || (isOurs && before.url !== url))
      return isWatched ? newRecord(node, url, this.#path) : undefined;

    let record = before;
    const path = joinPaths(record.path, this.#path);
    if (path !== record.path) record = { ...record, path, retryAt: record.retryAt ?? now };
    if (!isOurs) return record;
    if (record.node !== node || !this.#isHolder) record = resumed(record, node, now);
    const isIdle = shared && !isWatched;
    return afterTimers(isIdle === record.isIdle ? record : { ...record, isIdle }, now);
  }

  #plan(record: BackEndRecord | undefined): void {
    if (!record || !this.#isHolder) return this.#wakeAfter(Infinity);
    const [now, monotonic] = [this.host.clock.now(), this.host.clock.monotonic()];
    this.#flow?.keepFor(record.expiresAt - now + TIMER_F);
    const dueIn = Math.max(dueAt(record) - now, this.#sendsFrom - monotonic);
    if (dueIn <= 0 && !this.#isSending) void this.#subscribe();
    const linger = this.#holds > 0 ? Infinity : this.#lingersUntil - monotonic;
    this.#wakeAfter(Math.min(this.#isSending ? Infinity : dueIn, timeoutAt(record) - now, linger));
  }

  async #subscribe(): Promise<void> {
    const { host, key, client } = this;
    const { isShared, subscriber } = client.upstream;
    this.#isSending = true;
    this.#sendsFrom =
      Math.max(this.#sendsFrom, host.clock.monotonic() - (BURST - 1) * PERIOD) + PERIOD;
    let sent: BackEndRecord | undefined;
    // The CSeq is committed before it is sent, so that none repeats after a restart.
    const numbered = (record: BackEndRecord | undefined) =>
      record?.node === host.database.node && (!sent || isSameDialog(record, sent))
        ? (sent = {
            ...record,
            dialog:
              record.dialog ?? beginDialog(key.watcher || subscriber, key.resource, newTag(key)),
            cseq: record.cseq + 1,
            // In a cluster, the path may also hold hops for the watchers of other nodes.
            path: host.database.shared ? record.path : this.#path,
            awaitsNotify: true,
            refreshAt: undefined,
            retryAt: undefined,
            notifyBy: undefined,
          })
        : ((sent = undefined), record);
    try {
      const outcome = await client.subscribe({
        key,
        types: this.format.types,
        prepare: () => this.#run(() => this.#stored.update(numbered)).then(() => sent),
        isWanted: () => this.#isHolder && !host.isStopped(),
        sentOn: (flow) => (this.#flow = flow),
      });
      const isRefresh = isEstablished(sent?.dialog);
      await this.advance((record, now) =>
        outcome.kind !== 'abandoned' && isSameDialog(record, sent) && record.cseq === sent?.cseq
          ? afterOutcome(record, outcome, { isRefresh, isShared, now })
          : record,
      );
    } catch (error) {
      host.failed(key, error);
    }
    this.#isSending = false;
    await this.advance();
  }

  #unsubscribe(record: BackEndRecord): void {
    const { host, key, client } = this;
    host.ended(key, 'no-watcher');
    if (!isEstablished(record.dialog) || record.url !== client.upstream.url) return;
    const request = { key, types: this.format.types, isWanted: () => !host.isStopped() };
    client.unsubscribe(request, record).catch((error: unknown) => host.failed(key, error));
  }

  #wakeAfter(milliseconds: number): void {
    const { clock, isStopped } = this.host;
    this.#timer?.cancel();
    this.#timer = undefined;
    if (milliseconds === Infinity || isStopped()) return;
    this.#timer = clock.after(milliseconds, () => void this.advance());
  }

  /** Runs jobs one at a time, and forgets the subscription once this node has no use for it. */
  async #run<Result>(job: () => Promise<Result>): Promise<Result> {
    this.#jobs++;
    try {
      return await this.host.mutex.run(this.id, job);
    } finally {
      const isInUse = --this.#jobs > 0 || this.#holds > 0 || this.#isHolder || this.#timer;
      if (!isInUse) this.host.forget(this);
    }
  }
}

function isSameDialog(a: BackEndRecord, b: BackEndRecord | undefined): boolean {
  return a.dialog !== undefined && a.dialog.callId === b?.dialog?.callId;
}
