// Bindings that ran out (RFC 3261 §10.2.4).
import { parseNameAddress } from '../../sip/message/headers.js';
import { fromWire } from '../../sip/message/syntax.js';
import { addressOnWire } from '../../sip/message/uri.js';
import { uriIn } from './exchanges.js';
import { asksForRetry, quoted, type RuleContext, type Rules } from './rules.js';

export function registrationRules({
  advise,
  defer,
  domains,
  recent,
  registrations,
}: RuleContext): Rules {
  /** The latest REGISTER for each address of record and Contact. */
  const bindings = recent<{ readonly id: number; readonly cseq: number }>();

  registrations.on('expired', ({ address, uri, cseq }) =>
    defer(() => {
      const binding = bindings.get(`${address} ${uri}`);
      // With another CSeq, the REGISTER that ran out went to another node, or was not recorded.
      if (binding?.cseq !== cseq) return;
      advise(
        'registration-lapsed',
        binding.id,
        `The registration of ${quoted(fromWire(uri))} ran out. Refresh it before the expires of ` +
          'the response is over, or remove it with Expires: 0.',
      );
    }),
  );

  return {
    onExchange({ request, response, isAccepted }) {
      const { method, sip, record, cseq } = request;
      if (method !== 'REGISTER' || asksForRetry(response.status)) return;
      const address = domains.resolve(addressOnWire(uriIn(request, 'to')) ?? '');
      for (const contact of sip.list('contact')) {
        const key = `${address} ${parseNameAddress(contact)?.uri}`;
        // A client whose refresh was refused did not let the binding lapse.
        if (isAccepted) bindings.set(key, { id: record.id, cseq });
        else bindings.delete(key);
      }
    },
  };
}
