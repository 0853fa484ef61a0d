export interface AbortOptions {
  /** Ends the wait, as with `fetch`: the call rejects with the signal's reason. */
  readonly signal?: AbortSignal | undefined;
}

/** Waits for `work`. If the signal aborts first, calls `cancel` and rejects with the reason. */
export function abortable<T>(
  work: Promise<T>,
  signal: AbortSignal | undefined,
  cancel: () => void,
): Promise<T> {
  if (!signal) return work;
  return new Promise((resolve, reject) => {
    const onAbort = (): void => {
      reject(signal.reason);
      cancel();
    };
    signal.addEventListener('abort', onAbort, { once: true });
    work.finally(() => signal.removeEventListener('abort', onAbort)).then(resolve, reject);
  });
}
