// A publisher and a watcher that check the server's promises while faults go on around them.
import assert from 'node:assert/strict';
import { PresenceCopy } from '../../dist/pidf/index.js';
import { canonical, diff, full, tuple } from './presence.js';

/** Counts upwards in a note. Each diff names the value before it, so a lost change cannot hide. */
export class Counter {
  acknowledged = 0;
  #sent = 0;
  #etag;
  /** Values whose PUBLISH may or may not have been committed. */
  #uncertain = [];

  constructor(uri) {
    this.uri = uri;
  }

  /** `publish(uri, body, fields)` resolves to the response, or to nothing if none came. */
  async step(publish) {
    const value = ++this.#sent;
    const body = this.#etag
      ? diff(
          `<p:replace sel="*/tuple/note[.='${this.acknowledged}']/text()">${value}</p:replace>`,
          this.uri,
        )
      : full(tuple('desk', 'open', value), this.uri);
    const response = await publish(this.uri, body, { 'SIP-If-Match': this.#etag, Expires: 3600 });
    if (!response || response.status === 503) {
      this.#uncertain.push(value);
    } else if (response.status === 412) {
      assert.notDeepEqual(this.#uncertain, [], `${this.uri} lost its acknowledged tag`);
      this.#etag = undefined;
    } else {
      assert.equal(response.status, 200, response.bytes.toString());
      // A PUBLISH with the tag that has just been used up can no longer succeed.
      if (this.#etag) this.#uncertain = [];
      [this.acknowledged, this.#etag] = [value, response.header('SIP-ETag')];
    }
    return response?.status;
  }

  /** Fails unless a fetched body shows the last acknowledged value, or one that was under way. */
  check({ body }) {
    const shown = Number(/<note>(\d+)/.exec(body)?.[1] ?? 0);
    const allowed = [this.acknowledged, ...this.#uncertain];
    assert.ok(allowed.includes(shown), `${this.uri} shows ${shown}, not one of ${allowed.join()}`);
  }
}

/** One dialog's copy of presence, kept as a careful watcher would. */
export class Copy {
  /** Canonical XML. */
  state;
  isTerminated = false;
  diffs = 0;
  failures = [];
  #copy = new PresenceCopy();
  #cseq = 0;

  /** Returns the status to answer with. */
  receive(notify) {
    const cseq = parseInt(notify.header('CSeq'));
    if (cseq <= this.#cseq) return cseq === this.#cseq ? 200 : 500;
    this.#cseq = cseq;
    this.isTerminated = notify.header('Subscription-State').startsWith('terminated');
    const receipt = this.#copy.receive(notify.header('Content-Type') ?? '', notify.body);
    if (receipt.outcome === 'applied') this.state = canonical(receipt.xml);
    else this.failures.push(receipt.error?.message ?? `version did not rise at CSeq ${cseq}`);
    if (receipt.form === 'pidf-diff') this.diffs++;
    return 200;
  }
}
