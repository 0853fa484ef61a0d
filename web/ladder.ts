import type { MessageSummary, TracePage } from '../src/http/api/trace-schemas.js';
import { get, remove } from './api.js';
import { attempt, byId, h } from './dom.js';
import { LinkList } from './link-list.js';
import { formatBytes, formatTime, splitAddress } from './parts.js';

const MAX_MESSAGES = 400;

/** Recent SIP messages as arrows between publishers, the server and watchers. */
export class Ladder {
  #messages: readonly MessageSummary[] = [];
  /** The id of the last message read. */
  #after = 0;
  #isRecording = true;
  /** The newest message is kept in view, until the user scrolls away from it. */
  #isFollowing = true;
  readonly #scroller = byId('ladder-scroll');
  readonly #list = new LinkList(byId('ladder'), arrow);
  readonly #filter = byId('filter', HTMLInputElement);
  readonly #pause = byId('pause');

  constructor(refresh: () => void) {
    this.#scroller.addEventListener('scroll', () => {
      const { scrollHeight, scrollTop, clientHeight } = this.#scroller;
      if (clientHeight > 0) this.#isFollowing = scrollHeight - scrollTop - clientHeight < 40;
    });
    new ResizeObserver(() => this.#follow()).observe(this.#scroller);
    this.#filter.addEventListener('input', () => this.#show());
    this.#pause.addEventListener('click', () => {
      this.#pause.setAttribute('aria-pressed', String(!this.#isPaused));
      refresh();
    });
    byId('clear').addEventListener('click', () =>
      attempt(async () => {
        await remove('trace');
        this.#messages = [];
        this.#show();
      }),
    );
  }

  get lastRefusal(): MessageSummary | undefined {
    return this.#messages.findLast(({ cause, status }) => cause && status !== 401);
  }

  get #isPaused(): boolean {
    return this.#pause.getAttribute('aria-pressed') === 'true';
  }

  /** A reconnection clears the messages, since a restarted server numbers them from 1 again. */
  async load(isReconnect: boolean): Promise<void> {
    if (isReconnect) [this.#messages, this.#after] = [[], 0];
    if (this.#isPaused) return;
    const { items, recording } = await get<TracePage>('trace', {
      after: this.#after,
      limit: MAX_MESSAGES,
    });
    this.#isRecording = recording;
    this.#after = items.at(-1)?.id ?? this.#after;
    this.#messages = [...this.#messages, ...items].slice(-MAX_MESSAGES);
    this.#show();
  }

  #follow(): void {
    if (this.#isFollowing) this.#scroller.scrollTop = this.#scroller.scrollHeight;
  }

  #show(): void {
    const words = this.#filter.value.toLowerCase().split(/\s+/);
    const shown = this.#messages.filter(
      ({ method, status, reason, from, to, peer, form, cause }) => {
        const text = [method, status, reason, from, to, peer, form, cause && `refused ${cause}`];
        return words.every((word) => text.join(' ').toLowerCase().includes(word));
      },
    );
    this.#list.show(shown);
    this.#follow();
    const quiet = byId('quiet');
    quiet.hidden = shown.length > 0;
    if (this.#messages.length > 0) quiet.textContent = 'No message matches.';
    else if (this.#isRecording) quiet.textContent = 'Waiting for SIP messages.';
    else quiet.textContent = 'Nothing is recorded: --trace-size is 0.';
  }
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
  return h(
    `a.rung.${side}.${towards}.${kind}`,
    { href: `#/message/${id}`, title: cause ?? `${message.to ?? ''} ${peer}` },
    h('time', {}, formatTime(time)),
    h(
      'span.arrow',
      {},
      h('b', {}, status === undefined ? method : `${status} ${reason}`),
      ' ',
      kind === 'request' &&
        form && [
          h(form === 'pidf-diff' ? 'i.diff' : 'i', {}, form),
          ' ',
          h('small', {}, formatBytes(bodyBytes)),
        ],
    ),
    ' ',
    h('span.aside', {}, remark),
  );
}
