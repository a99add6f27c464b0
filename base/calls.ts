import { DiscfsError } from './errors.js';

/** The calls under way on something that can be closed. */
export class CallsUnderWay {
  private readonly calls = new Set<Promise<unknown>>();
  private closing: Promise<void> | undefined = undefined;

  /** `release` runs once, when it has been closed and the last call has ended. */
  constructor(
    private readonly what: string,
    private readonly release: () => Promise<void> | void,
  ) {}

  /** Throws if it has been closed. */
  run<T>(work: () => Promise<T>): Promise<T> {
    if (this.closing) throw new DiscfsError('EBADF', `${this.what} is closed`);
    const call = work().finally(() => this.calls.delete(call));
    this.calls.add(call);
    return call;
  }

  close(): Promise<void> {
    return (this.closing ??= Promise.allSettled(this.calls).then(this.release));
  }
}
