import { urlOf } from './api.js';
import { byId, setText } from './dom.js';

type Followed = { callId: string } | { etag: string };
/** The parameters of the trace's routes. A filter that is off has no key. */
export type Query = Partial<Record<'search' | 'callId' | 'etag' | 'advice', string>>;

/** The milliseconds without a keystroke after which a search begins. */
const TYPING_PAUSE = 120;

let onFollow: (followed: Followed) => void;

/** Narrows the ladder to one dialog, or to one chain of entity tags. */
export function follow(followed: Followed): void {
  onFollow(followed);
  // On a narrow screen the message's view covers the ladder.
  if (byId('traffic').offsetParent === null) location.hash = '/';
}

/** The controls that choose the ladder's messages, and the links that download the same choice. */
export class TraceFilter {
  #followed: Followed | undefined;
  #isAdviceOnly = false;
  #typing: number | undefined;
  readonly #search = byId('filter', HTMLInputElement);
  readonly #advice = byId('advised');

  constructor(private readonly onChange: () => void) {
    this.#search.addEventListener('input', () => {
      clearTimeout(this.#typing);
      this.#typing = setTimeout(() => this.#changed(), TYPING_PAUSE);
    });
    this.#advice.addEventListener('click', () => {
      this.#isAdviceOnly = !this.#isAdviceOnly;
      this.#changed();
    });
    byId('unfollow').addEventListener('click', () => {
      this.#followed = undefined;
      this.#changed();
      this.#search.focus({ preventScroll: true });
    });
    onFollow = (followed) => {
      // The user asks for the whole dialog or chain, not for its part that an earlier filter leaves.
      [this.#followed, this.#search.value, this.#isAdviceOnly] = [followed, '', false];
      this.#changed();
    };
    this.#render();
  }

  get query(): Query {
    const search = this.#search.value.trim();
    return {
      ...(search && { search }),
      ...(this.#isAdviceOnly && { advice: 'true' }),
      ...this.#followed,
    };
  }

  showAdvised(count: number): void {
    setText('advised', `Advice ${count.toLocaleString('en')}`);
    this.#advice.classList.toggle('warm', count > 0);
  }

  #changed(): void {
    this.#render();
    this.onChange();
  }

  #render(): void {
    const { query } = this;
    this.#advice.setAttribute('aria-pressed', String(this.#isAdviceOnly));
    for (const format of ['txt', 'pcap'])
      byId(`download-${format}`, HTMLAnchorElement).href = urlOf(`api/trace.${format}`, query).href;
    byId('followed').hidden = !this.#followed;
    setText('followed-kind', query.etag ? 'Entity tags linked to' : 'Dialog');
    setText('followed-key', query.etag ?? query.callId ?? '');
  }
}
