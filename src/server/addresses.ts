/** The addresses that a running server is bound to, as URLs. */
export interface Addresses {
  /** One URL for each SIP listener, in the configured order: `udp://127.0.0.1:5060`. */
  readonly sip: readonly string[];
  /** `http://127.0.0.1:8080`, unless HTTP is off. */
  readonly http: string | undefined;
  /** `ws://127.0.0.1:8080/ws`, unless HTTP is off. */
  readonly ws: string | undefined;
}
