export interface SampleState {
  readonly status: string;
  readonly note: string;
}

/** Publishes the sample user's presence, over SIP or over the HTTP API. */
export interface SamplePublisher {
  publish(state: SampleState): Promise<void>;
  /** Sends a patch that must fail. */
  sendBadPatch?(): Promise<void>;
  stop(): Promise<void>;
}
