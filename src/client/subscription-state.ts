import { secondsIn } from './errors.js';

export type SubscriptionState = 'pending' | 'active' | 'terminated';

/** A `Subscription-State` header. */
export interface SubscriptionStateHeader {
  readonly state: SubscriptionState;
  readonly expires: number | undefined;
  readonly reason: string | undefined;
  readonly retryAfter: number | undefined;
}

const PROBATION_SECONDS = 30;

export function parseSubscriptionState(
  value: string | undefined,
): SubscriptionStateHeader | undefined {
  const [state, ...parameters] = (value ?? '').toLowerCase().replace(/\s/g, '').split(';');
  if (!state) return undefined;
  const parameter = (name: string): string | undefined =>
    parameters.find((one) => one.startsWith(`${name}=`))?.slice(name.length + 1);
  return {
    // An extension state, such as "waiting", counts as pending: not ended, but not authorised
    // either.
    state: state === 'active' || state === 'terminated' ? state : 'pending',
    expires: secondsIn(parameter('expires')),
    reason: parameter('reason'),
    retryAfter: secondsIn(parameter('retry-after')),
  };
}

/** Seconds between a termination and subscribing again (RFC 6665 §4.1.3). */
export function pauseAfter({ reason, retryAfter }: SubscriptionStateHeader): number {
  switch (reason) {
    case 'deactivated':
    case 'timeout':
      return 0;
    case 'rejected':
    case 'noresource':
    case 'invariant':
      return Infinity;
    case 'probation':
      return retryAfter ?? PROBATION_SECONDS;
    default:
      return retryAfter ?? 0;
  }
}
