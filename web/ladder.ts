import type { MessageSummary, TracePage } from '../src/http/api/trace-schemas.js';
import { remove, request } from './api.js';
import { attempt, byId, h, messageOf, setText } from './dom.js';
import { LinkList } from './link-list.js';
import { formatBytes, formatTime, splitAddress } from './parts.js';
import { type Query, TraceFilter } from './trace-filter.js';

const MAX_MESSAGES = 400;
/**
 * A read makes the server search the trace and review new messages for advice. To spare a busy
 * server, the next read waits this many times as long as the last one took.
 */
const REST = 8;
/** In ms. One slow response must not freeze the ladder. */
const LONGEST_REST = 10_000;

/** Recent SIP messages as arrows between publishers, the server and watchers. */
export class Ladder {
  #messages: readonly MessageSummary[] = [];
  /** The newest message is kept in view, until the user scrolls away from it. */
  #isFollowing = true;
  #reading: AbortController | undefined;
  /** Whether a read or the rest after it is under way, and whether another must follow. */
  #isBusy = false;
  #isStale = false;
  readonly #scroller = byId('ladder-scroll');
  readonly #list = new LinkList(byId('ladder'), arrow);
  readonly #pause = byId('pause');
  readonly #more = h(
    'p.more',
    { hidden: '' },
    `These are the latest ${MAX_MESSAGES} messages. Search and downloads reach the older ones.`,
  );
  readonly #filter = new TraceFilter(() => {
    this.#isFollowing = true;
    byId('ladder').ariaBusy = 'true';
    void this.#read();
  });

  constructor(refresh: () => void) {
    byId('ladder').before(this.#more);
    this.#scroller.addEventListener('scroll', () => {
      const { scrollHeight, scrollTop, clientHeight } = this.#scroller;
      if (clientHeight > 0) this.#isFollowing = scrollHeight - scrollTop - clientHeight < 40;
    });
    new ResizeObserver(() => this.#follow()).observe(this.#scroller);
    this.#pause.addEventListener('click', () => {
      this.#pause.setAttribute('aria-pressed', String(!this.#isPaused));
      refresh();
    });
    byId('clear').addEventListener('click', () =>
      attempt(async () => {
        await remove('trace');
        await this.#read();
      }),
    );
  }

  get lastRefusal(): MessageSummary | undefined {
    return this.#messages.findLast(({ cause, status }) => cause && status !== 401);
  }

  get #isPaused(): boolean {
    return this.#pause.getAttribute('aria-pressed') === 'true';
  }

  /** Reads every row again, since an old message can gain advice or join a chain of entity tags. */
  async load(isReconnect: boolean): Promise<void> {
    // A restarted server numbers its messages from 1 again, so even a paused ladder is out of date.
    if (this.#isPaused && !isReconnect) return;
    if (this.#isBusy && !isReconnect) this.#isStale = true;
    else if (Object.keys(this.#filter.query).length === 0) await this.#read();
    // The rest of the page does not wait for a search.
    else void this.#read();
  }

  /** Replaces any read that is under way. */
  async #read(): Promise<void> {
    this.#reading?.abort();
    const { signal } = (this.#reading = new AbortController());
    const { query } = this.#filter;
    const start = Date.now();
    [this.#isBusy, this.#isStale] = [true, false];
    try {
      const response = await request('trace', { signal }, { ...query, limit: MAX_MESSAGES });
      this.#show((await response.json()) as TracePage, query);
    } catch (error) {
      if (signal.aborted) return;
      byId('quiet').hidden = false;
      setText('quiet', `The trace cannot be read: ${messageOf(error)}`);
    }
    byId('ladder').ariaBusy = 'false';
    const resume = () => {
      if (signal.aborted) return;
      this.#isBusy = false;
      if (this.#isStale) void this.load(false);
    };
    setTimeout(resume, Math.min(REST * (Date.now() - start), LONGEST_REST));
  }

  #follow(): void {
    if (this.#isFollowing) this.#scroller.scrollTop = this.#scroller.scrollHeight;
  }

  #show(page: TracePage, query: Query): void {
    this.#messages = page.items;
    this.#list.show(page.items);
    this.#filter.showAdvised(page.advised ?? 0);
    this.#more.hidden = page.items.length < MAX_MESSAGES;
    byId('quiet').hidden = page.items.length > 0;
    setText('quiet', whyEmpty(page, query));
    this.#follow();
  }
}

function whyEmpty({ recording, fromStart, advised }: TracePage, query: Query): string {
  if (!recording) return 'Nothing is recorded: --trace-size is 0.';
  if (query.advice && !advised) return 'There is no advice on the recorded messages.';
  if (Object.keys(query).length > 0) return 'No recorded message matches.';
  const waiting = 'Waiting for SIP messages.';
  return fromStart
    ? `${waiting} Point a client at this server, or publish as a sample user.`
    : `${waiting} While no console is open, this server records only refusals. ` +
        'Start it with --trace to record everything.';
}

function arrow(message: MessageSummary): HTMLElement {
  const { id, time, direction, method, status, reason, form, bodyBytes, cause, peer } = message;
  const side = method === 'SUBSCRIBE' || method === 'NOTIFY' ? 'right' : 'left';
  const towards = (direction === 'in') === (side === 'left') ? 'east' : 'west';
  const kind =
    status === undefined ? 'request' : status < 300 || status === 401 ? 'answer' : 'refusal';
  const people = [...new Set([message.from, message.to])].flatMap((address) =>
    address ? splitAddress(address)[0] : [],
  );
  const remark = kind === 'request' ? people.join(' → ') : (cause ?? peer);
  const advice = message.advice?.map((each) => each.message).join('\n');
  return h(
    `a.rung.${side}.${towards}.${kind}${advice ? '.advised' : ''}`,
    { href: `#/message/${id}`, title: cause ?? advice ?? `${message.to ?? ''} ${peer}` },
    h('time', {}, formatTime(time)),
    h(
      'span.arrow',
      {},
      h('b', {}, status === undefined ? method : `${status} ${reason}`),
      ' ',
      kind !== 'request' && h('i.method', {}, method),
      kind === 'request' &&
        form && [
          h(form === 'pidf-diff' ? 'i.diff' : 'i', {}, form === 'related' ? 'multipart' : form),
          ' ',
          h('small', {}, formatBytes(bodyBytes)),
        ],
    ),
    ' ',
    h('span.aside', {}, advice && [h('span.chip.warm', {}, 'advice'), ' '], remark),
  );
}
