// The transaction timers of RFC 3261 §17.1.2.2 and table 4, in milliseconds.

export const T1 = 500;
export const T2 = 4000;
/** How long a client waits for a final response. */
export const TIMER_F = 64 * T1;
/** How long a server expects retransmissions over UDP. */
export const TIMER_J = 64 * T1;
