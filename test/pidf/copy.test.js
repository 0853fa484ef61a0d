import assert from 'node:assert/strict';
import { PresenceCopy } from '../../dist/pidf/index.js';
import { flip, full, plain } from './documents.js';

const PARTIAL = 'application/pidf-diff+xml';

/** What one copy makes of each body in turn: the status it then has, or why not. */
function outcomes(bodies) {
  const copy = new PresenceCopy();
  const receipts = bodies.map((body) =>
    copy.receive(body.startsWith('<presence') ? 'application/pidf+xml' : PARTIAL, body),
  );
  return receipts.map(({ outcome, presence }) => presence?.status ?? outcome).join(' ');
}

describe('PresenceCopy', () => {
  for (const [rule, bodies, expected] of [
    ['starts at any version', [full(0, 'open'), flip(1, 'closed')], 'open closed'],
    [
      'discards a version that is not higher, and goes on',
      [full(5, 'open'), full(5, 'closed'), flip(4, 'closed'), flip(6, 'closed')],
      'open stale stale closed',
    ],
    [
      'lets full state jump',
      [full(1, 'open'), full(9, 'closed'), flip(10, 'open')],
      'open closed open',
    ],
    [
      'applies no diff between a gap and full state',
      [full(1, 'open'), flip(3, 'closed'), flip(2, 'closed'), full(4, 'closed'), flip(5, 'open')],
      'open failed failed closed open',
    ],
    [
      'applies no diff after a failed one',
      [full(1, 'open'), flip(2, 'closed', 'nobody'), flip(3, 'closed')],
      'open failed failed',
    ],
    ['needs full state first', [flip(1, 'open')], 'failed'],
    [
      'needs a version that is an unsigned 32-bit number',
      ['', '-1', '1.5', '4294967296', '4294967295'].map((version) => full(version, 'open')),
      'failed failed failed failed open',
    ],
    [
      'keeps the counter but not the document across a change of type',
      [full(3, 'open'), plain('closed'), flip(4, 'open'), full(3, 'open'), full(4, 'open')],
      'open closed failed stale open',
    ],
  ]) {
    it(rule, () => assert.equal(outcomes(bodies), expected));
  }

  it('reads the media type without its case or parameters, and holds the root to it', () => {
    const outcome = (type, body) => new PresenceCopy().receive(type, body).outcome;
    assert.equal(outcome('Application/PIDF-diff+xml ;charset=UTF-8', full(1, 'open')), 'applied');
    assert.equal(outcome(PARTIAL, plain('open')), 'failed');
    assert.equal(outcome('text/plain', plain('open')), 'failed');
  });
});
