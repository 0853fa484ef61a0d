import { Counter, Gauge, Registry } from 'prom-client';
import type { Compositor, Published } from '../events/publish/compositor.js';
import type { Notifier } from '../events/subscribe/notifier.js';
import type { Notified } from '../events/subscribe/notify-sender.js';
import { causeOf, isFailure } from '../events/subscribe/retry-policy.js';
import { PatchError } from '../patch/error.js';
import { PIDF_DIFF_TYPE } from '../pidf/names.js';
import type { SipMessage } from '../sip/message/message.js';
import { Refusal, type SipResponse } from '../sip/message/response.js';
import type { SipStack } from '../sip/stack.js';
import type { Database } from '../store/database.js';
import { Directory } from '../store/tables/directory.js';
import { DurationHistogram } from './histogram.js';
import { plainLengthOf, Savings } from './savings.js';
import { addUpstreamMetrics } from './upstream-metrics.js';
import type { UpstreamMonitor } from './upstreams.js';

interface Measured {
  readonly stack: SipStack;
  readonly compositor: Compositor;
  readonly notifier: Notifier;
  readonly database: Database;
}

/** Any other method is counted as "other", so that no client can make up a label. */
const METHODS = [
  'PUBLISH',
  'SUBSCRIBE',
  'NOTIFY',
  'REGISTER',
  'OPTIONS',
  'CANCEL',
  'INVITE',
  'MESSAGE',
];

type Labels = Record<string, string | number>;

/** Counts in plain numbers as things happen; labels are built only for a scrape. */
export class Metrics {
  readonly #publishSavings = new Savings();
  readonly #notifySavings = new Savings();
  readonly #requests = METHODS.map((method) => tally(method, `${method} `));
  readonly #otherRequests = tally('other', '');
  readonly #patchFailures = new Map<string, number>();
  /** This map and the next are keyed by cause. */
  readonly #notifyFailures = new Map<string, number>();
  readonly #terminations = new Map<string, number>();
  readonly #directory: Directory;
  readonly #commits = histogram('commit', 'Time to commit one batch of writes');
  readonly #notifies = histogram('notify', 'Time from sending a NOTIFY to its final response');

  constructor(
    { stack, compositor, notifier, database }: Measured,
    private readonly upstreams: UpstreamMonitor,
  ) {
    this.#directory = new Directory(database);
    stack.on('answered', (request, response) => this.#answered(request, response));
    compositor.on('published', (event) => this.#published(event));
    notifier.on('notified', (event) => this.#notified(event));
    notifier.on('terminated', ({ cause }) => increment(this.#terminations, cause));
    database.on('committed', (milliseconds) => this.#commits.observe(milliseconds));
  }

  /** The body bytes that partial presence has saved against plain PIDF, less those that it lost. */
  get bytesSaved(): { publish: number; notify: number } {
    return { publish: this.#publishSavings.net, notify: this.#notifySavings.net };
  }

  /** In the text format of Prometheus. While the database fails, its gauges are left out. */
  async scrape(): Promise<{ type: string; text: string }> {
    const registry = new Registry();
    const registers = [registry];
    const gauge = (name: string, help: string, value: number): void =>
      new Gauge({ name, help, registers }).set(value);
    const counter = (name: string, help: string, labelNames: string[], all: [Labels, number][]) => {
      const metric = new Counter({ name, help, labelNames, registers });
      for (const [labels, value] of all) metric.inc(labels, value);
    };

    const counts = await this.#directory.counts().catch(() => undefined);
    if (counts) {
      gauge('presenced_publications', 'Publications in the database', counts.publications);
      gauge('presenced_subscriptions', 'Subscriptions in the database', counts.subscriptions);
    }
    counter(
      'presenced_requests_total',
      'SIP requests answered',
      ['method', 'status'],
      [...this.#requests, this.#otherRequests].flatMap(({ method, byStatus }) =>
        [...byStatus].map(([status, count]): [Labels, number] => [{ method, status }, count]),
      ),
    );
    counter(
      'presenced_patch_failures_total',
      'PUBLISH requests refused for their patch, by RFC 5261 error',
      ['code'],
      [...this.#patchFailures].map(([code, count]) => [{ code }, count]),
    );
    counter(
      'presenced_notify_failures_total',
      'NOTIFY requests that were refused or never answered',
      [],
      [[{}, [...this.#notifyFailures.values()].reduce((sum, count) => sum + count, 0)]],
    );
    counter(
      'presenced_notify_errors_total',
      'NOTIFY requests that failed, by status or other cause',
      ['cause'],
      [...this.#notifyFailures].map(([cause, count]) => [{ cause }, count]),
    );
    counter(
      'presenced_subscriptions_ended_total',
      'Subscriptions that have ended, by cause',
      ['cause'],
      [...this.#terminations].map(([cause, count]) => [{ cause }, count]),
    );
    for (const [kind, than] of [
      ['saved', 'smaller'],
      ['lost', 'larger'],
    ] as const) {
      counter(
        `presenced_diff_${kind}_bytes_total`,
        `Bytes by which partial bodies were ${than} than plain PIDF`,
        ['method'],
        [
          [{ method: 'PUBLISH' }, this.#publishSavings[kind]],
          [{ method: 'NOTIFY' }, this.#notifySavings[kind]],
        ],
      );
    }
    addUpstreamMetrics(registry, await this.upstreams.report().catch(() => []));
    const { user, system } = process.cpuUsage();
    counter('process_cpu_seconds_total', 'CPU time used', [], [[{}, (user + system) / 1e6]]);
    gauge('process_resident_memory_bytes', 'Resident memory', process.memoryUsage.rss());
    const text = (await registry.metrics()) + this.#commits.toText() + this.#notifies.toText();
    return { type: registry.contentType, text };
  }

  #answered({ startLine }: SipMessage, response: SipResponse): void {
    const known = this.#requests.find(({ prefix }) => startLine.startsWith(prefix));
    increment((known ?? this.#otherRequests).byStatus, response.status);
    if (response instanceof Refusal && response.cause instanceof PatchError) {
      increment(this.#patchFailures, response.cause.code);
    }
  }

  #published({ body, after }: Published): void {
    if (!after || body?.type !== PIDF_DIFF_TYPE) return;
    this.#publishSavings.add(plainLengthOf(after.document) - body.bytes.length);
  }

  #notified({ body, outcome, milliseconds }: Notified): void {
    if (isFailure(outcome)) increment(this.#notifyFailures, causeOf(outcome));
    if (outcome.kind !== 'response') return;
    this.#notifies.observe(milliseconds);
    this.#notifySavings.add(body?.bytesSaved ?? 0);
  }
}

function tally(method: string, prefix: string) {
  return { method, prefix, byStatus: new Map<number, number>() };
}

function increment<Key>(counts: Map<Key, number>, key: Key): void {
  counts.set(key, (counts.get(key) ?? 0) + 1);
}

function histogram(what: string, help: string): DurationHistogram {
  return new DurationHistogram(`presenced_${what}_duration_seconds`, help);
}
