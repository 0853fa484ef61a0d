import type { Writable } from 'node:stream';

/** The most characters that are buffered for a reader that has fallen behind. */
const MAX_BACKLOG = 1 << 20;

/** Writes lines to a stream that may be full or closed. Lines that it cannot take are counted. */
export class LogOutput {
  #dropped = 0;
  /** Set from the first dropped line until the backlog is gone, so that the log has one gap. */
  #isBehind = false;

  /** `notice` makes the log line that says how many lines were dropped. */
  constructor(
    private readonly stream: Writable,
    private readonly notice: (dropped: number) => string,
  ) {}

  write(line: string): void {
    if (this.stream.writableLength > (this.#isBehind ? 0 : MAX_BACKLOG)) return this.#drop();
    if (this.#dropped > 0) this.#resume();
    this.#send(line, 1);
  }

  #drop(): void {
    if (!this.#isBehind) this.stream.once('drain', this.#resume);
    this.#isBehind = true;
    this.#dropped++;
  }

  readonly #resume = (): void => {
    const dropped = this.#dropped;
    [this.#dropped, this.#isBehind] = [0, false];
    this.stream.off('drain', this.#resume);
    this.#send(this.notice(dropped), dropped);
  };

  /** `lines` is how many count as dropped if the write fails. */
  #send(text: string, lines: number): void {
    this.stream.write(text, (error) => {
      if (!error) return;
      this.#dropped += lines;
      // An `error` event follows, which would end a program that embeds the server.
      this.stream.off('error', ignore).once('error', ignore);
    });
  }
}

function ignore(): void {}
