import type { Clock, Timer } from '../../runtime/clock.js';
import { detach } from '../../runtime/detach.js';
import { parseNameAddress } from '../../sip/message/headers.js';
import type { SipMessage } from '../../sip/message/message.js';
import { Refusal, type SipResponse } from '../../sip/message/response.js';
import { idInTag } from './record.js';

/** Milliseconds. An overloaded server must not do more work for a request that it has just shed. */
const DELAY = 1000;
/** The most tags to remember, since anybody can make one up. */
const MAX_TAGS = 65_536;
const PER_ROUND = 64;

/** The dialogs in which this server has refused a NOTIFY for overload or for a failed write. */
export class MissedNotifies {
  readonly #tags = new Set<string>();
  #timer: Timer | undefined;
  #isStopped = false;

  /** `recover` gets the local tag of each dialog, and again later if it resolves to false. */
  constructor(
    private readonly clock: Clock,
    private readonly recover: (tag: string) => Promise<boolean>,
  ) {}

  answered(request: SipMessage, response: SipResponse): void {
    // A 500 without a cause answers a CSeq that went back, which `afterNotify` has dealt with.
    const isOwnFault = response.status === 503 || (response.status === 500 && hasCause(response));
    if (!isOwnFault || !request.startLine.startsWith('NOTIFY ')) return;
    const tag = parseNameAddress(request.header('to') ?? '')?.parameters.get('tag') ?? '';
    if (idInTag(tag) && this.#tags.size < MAX_TAGS) this.#add(detach(tag));
  }

  stop(): void {
    this.#isStopped = true;
    this.#timer?.cancel();
  }

  #add(tag: string): void {
    this.#tags.add(tag);
    if (!this.#isStopped) this.#timer ??= this.clock.after(DELAY, () => void this.#recoverAll());
  }

  async #recoverAll(): Promise<void> {
    const tags = [...this.#tags];
    this.#tags.clear();
    this.#timer = undefined;
    while (tags.length > 0 && !this.#isStopped) {
      const round = tags.splice(-PER_ROUND).map(async (tag) => {
        if (!(await this.recover(tag).catch(() => false))) this.#add(tag);
      });
      await Promise.all(round);
    }
  }
}

function hasCause(response: SipResponse): boolean {
  return response instanceof Refusal && response.cause !== undefined;
}
