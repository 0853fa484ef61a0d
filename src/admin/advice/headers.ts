// Header fields that every request must have (RFC 3261 §8.1.1), and that the server does without.
import { MAGIC_COOKIE } from '../../sip/transaction/server.js';
import { tagIn, topVia } from './exchanges.js';
import type { RuleContext, Rules } from './rules.js';

export function headerRules({ advise }: RuleContext): Rules {
  return {
    onExchange({ request, isAccepted }) {
      if (!isAccepted) return;
      const { record, sip } = request;
      if (!topVia(sip)?.parameters.get('branch')?.startsWith(MAGIC_COOKIE)) {
        advise(
          'branch-without-cookie',
          record.id,
          `Via has no branch that begins with ${MAGIC_COOKIE}. ` +
            'Give each request a unique branch with that prefix.',
        );
      }
      if (!tagIn(request, 'from')) {
        advise('from-without-tag', record.id, 'From has no tag. Add a random tag parameter.');
      }
      if (sip.header('max-forwards') === undefined) {
        advise('max-forwards-missing', record.id, 'Max-Forwards is missing. Send it with 70.');
      }
    },
  };
}
