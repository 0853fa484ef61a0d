import { urlOf } from './api.js';
import { button, byId, fill, h } from './dom.js';

type Followed = { callId: string } | { etag: string };
/** The parameters of the trace's routes. A filter that is off has no key. */
export type Query = Partial<Record<'search' | 'callId' | 'etag' | 'advice', string>>;

/** The milliseconds without a keystroke after which a search begins. */
const TYPING_PAUSE = 120;
const DOWNLOADS = [
  { label: 'Text', path: 'api/trace.txt', title: 'Download as text' },
  { label: 'pcap', path: 'api/trace.pcap', title: 'Download for Wireshark and tshark' },
  {
    label: 'sngrep',
    path: 'api/trace.pcap?format=ip',
    title: 'Download as a pcap of IP packets, for sngrep and tcpdump',
  },
];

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
  readonly #chip = h('div.bar.followed', { hidden: '' });
  readonly #advice = button('Advice 0', () => {
    this.#isAdviceOnly = !this.#isAdviceOnly;
    this.#changed();
  });
  readonly #downloads = h('span.downloads', { role: 'group', 'aria-label': 'Download' });

  constructor(private readonly onChange: () => void) {
    Object.assign(this.#search, { placeholder: 'Search everything', maxLength: 512 });
    this.#search.addEventListener('input', () => {
      clearTimeout(this.#typing);
      this.#typing = setTimeout(() => this.#changed(), TYPING_PAUSE);
    });
    this.#advice.title = 'Show only what was accepted, but is wrong or wasteful';
    this.#downloads.append(
      h('span.muted', { 'aria-hidden': 'true' }, 'Download'),
      ...DOWNLOADS.map(({ label, title }) => h('a', { title, download: '' }, label)),
    );
    byId('ladder-scroll').before(h('div.bar.tools', {}, this.#advice, this.#downloads), this.#chip);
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
    const label = `Advice ${count.toLocaleString('en')}`;
    if (this.#advice.textContent !== label) this.#advice.textContent = label;
    this.#advice.classList.toggle('warm', count > 0);
  }

  #changed(): void {
    this.#render();
    this.onChange();
  }

  #render(): void {
    const { query } = this;
    this.#advice.setAttribute('aria-pressed', String(this.#isAdviceOnly));
    const links = this.#downloads.querySelectorAll('a');
    DOWNLOADS.forEach(({ path }, index) => (links.item(index).href = urlOf(path, query).href));
    this.#chip.hidden = !this.#followed;
    const stop = (): void => {
      this.#followed = undefined;
      this.#changed();
      this.#search.focus({ preventScroll: true });
    };
    fill(
      this.#chip,
      h(
        'span.chip',
        {},
        query.etag ? 'Entity tags linked to' : 'Dialog',
        h('code', {}, query.etag ?? query.callId),
        button('×', stop, { 'aria-label': 'Stop following' }),
      ),
    );
  }
}
