import { ALGORITHMS } from '../../auth/digest.js';
import { parseSubnet } from '../../auth/proxies.js';
import { count, list, parsed, TEXT, toggle } from './setting.js';

const SUBNET = parsed('like 192.0.2.7, 10.0.0.0/8 or 2001:db8::/32', parseSubnet);

export const auth = {
  auth: toggle('require passwords (default: on, unless every listener is on loopback)', (on) =>
    on.optional(),
  ),
  trustProxy: list(
    'CIDR',
    'a proxy or PBX that may name the user in P-Asserted-Identity and publish for others',
    SUBNET,
  ),
  trustPublisher: list(
    'CIDR',
    'a PBX that may send PUBLISH and unsolicited NOTIFY for any user without a password',
    SUBNET,
  ),
  digestAlgorithm: list(
    'NAME',
    'a Digest algorithm to offer and accept, in order of preference',
    parsed(ALGORITHMS.join(' or '), (text) =>
      ALGORITHMS.find((name) => name === text.toUpperCase()),
    ),
    [...ALGORITHMS],
  ),
  md5Agent: list('PREFIX', 'offer only MD5 to clients whose User-Agent starts with this', TEXT, [
    'baresip',
    'Twinkle',
  ]),
  nonceLifetime: count('S', 'how long a Digest challenge stays valid', 300, 1, 86_400),
  maxAuthFailures: count('N', 'wrong passwords for one user before an address is slowed down', 10),
  maxBindings: count(
    'N',
    'registrations per user; a further one evicts the next to expire',
    32,
    1,
    256,
  ),
};
