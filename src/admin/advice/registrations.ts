// Bindings that ran out (RFC 3261 §10.2.4).
import { parseNameAddress } from '../../sip/message/headers.js';
import { fromWire } from '../../sip/message/syntax.js';
import { addressOnWire } from '../../sip/message/uri.js';
import { type Connection, hasLeft } from './connections.js';
import { uriIn } from './exchanges.js';
import { asksForRetry, quoted, type RuleContext, type Rules } from './rules.js';

interface Binding {
  /** The id of the latest accepted REGISTER. */
  readonly id: number;
  readonly cseq: number;
  readonly acceptedAt: number;
  readonly connection: Connection;
}

export function registrationRules({
  hasSeenAllSince,
  advise,
  defer,
  domains,
  recent,
  registrations,
}: RuleContext): Rules {
  /** By address of record and Contact URI. */
  const bindings = recent<Binding>();

  registrations.on('expired', ({ address, uri, cseq }) =>
    defer(() => {
      const binding = bindings.get(`${address} ${uri}`);
      // The Contact may have been refreshed since, in another spelling, or registered anew.
      if (binding?.cseq !== cseq || !hasSeenAllSince(binding.id)) return;
      if (hasLeft(binding.connection, binding.acceptedAt)) return;
      advise(
        'registration-lapsed',
        binding.id,
        `The registration of ${quoted(fromWire(uri))} ran out. Refresh it before the expires of ` +
          'the response is over, or remove it with Expires: 0.',
      );
    }),
  );

  return {
    onExchange({ request, response, isAccepted, connection }) {
      const { method, sip, record, cseq } = request;
      if (method !== 'REGISTER' || asksForRetry(response.status)) return;
      const address = domains.resolve(addressOnWire(uriIn(request, 'to')) ?? '');
      for (const contact of sip.list('contact')) {
        const key = `${address} ${parseNameAddress(contact)?.uri}`;
        // A client whose refresh was refused did not let the binding lapse.
        if (isAccepted)
          bindings.set(key, { id: record.id, cseq, acceptedAt: record.time, connection });
        else bindings.delete(key);
      }
    },
  };
}
