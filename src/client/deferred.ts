export interface Deferred<T> {
  readonly promise: Promise<T>;
  resolve(value: T): void;
  reject(error: Error): void;
}

/** `Promise.withResolvers`, which Node 20 lacks. */
export function deferred<T = void>(): Deferred<T> {
  let settle: Omit<Deferred<T>, 'promise'> | undefined;
  return {
    promise: new Promise((resolve, reject) => (settle = { resolve, reject })),
    resolve: (value) => settle?.resolve(value),
    reject: (error) => settle?.reject(error),
  };
}
