/**
 * The stages of stopping, in order.
 *
 * - `requests`: SIP requests under way get their answers, and new ones get 503.
 * - `timers`: nothing further is begun, such as a sweep or a NOTIFY.
 * - `transports`: the SIP sockets close, the WebSockets among them.
 * - `http`: after `transports`, because the HTTP server waits for its WebSockets.
 * - `database`: last, because every stage before it may still write.
 */
const STAGES = ['requests', 'timers', 'transports', 'http', 'database'] as const;

type Stage = (typeof STAGES)[number];
type Step = () => Promise<void> | void;

/** Collects what has to be undone while the server starts, and undoes it stage by stage. */
export class Shutdown {
  #steps: { readonly stage: Stage; readonly step: Step }[] = [];

  add(stage: Stage, step: Step): void {
    this.#steps.push({ stage, step });
  }

  /** Runs each step once, however often `run` is called. */
  async run(): Promise<void> {
    const steps = this.#steps;
    this.#steps = [];
    for (const current of STAGES) {
      for (const { stage, step } of steps) if (stage === current) await step();
    }
  }
}
