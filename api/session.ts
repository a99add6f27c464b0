// What all the calls on one open image share: the shape of their errors, its open files, and its end.

import { abortError, unlessAborted } from '../base/abort.js';
import { CallsUnderWay } from '../base/calls.js';
import { codeOf, DiscfsError, reasonOf, type ErrorCode } from '../base/errors.js';
import type { Ccb } from '../fs/ccb.js';
import type { Reader } from '../tree/reader.js';
import { pathOf } from './options.js';

/** What an error says that it was about. */
export interface Subject {
  path: string;
  dest?: string;
}

export class Session {
  private readonly files = new Set<Ccb>();
  private readonly calls = new CallsUnderWay('the image', () => {
    for (const file of this.files) this.release(file);
    return this.reader[Symbol.asyncDispose]();
  });

  constructor(readonly reader: Reader) {}

  /** Runs a call to its end. `close` waits for it, and its error gets the subject. */
  async call<T>(subject: Subject, work: () => Promise<T>, signal?: AbortSignal): Promise<T> {
    try {
      signal?.throwIfAborted();
      return await this.calls.run(work);
    } catch (cause) {
      if (signal?.aborted) throw abortError(signal);
      throw about(subject, cause);
    }
  }

  /** Runs a call that changes nothing, and so can be left behind as soon as its signal fires. */
  query<T>(path: string, work: () => Promise<T>, signal?: AbortSignal): Promise<T> {
    return unlessAborted(this.call({ path }, work, signal), signal);
  }

  openToRead(path: string): Promise<Ccb> {
    return this.reader.openFile(pathOf(path));
  }

  /** Takes a file that outlives the call which opened it. `close` closes it, if `release` has not. */
  keep(file: Ccb): Ccb {
    this.files.add(file);
    return file;
  }

  release(file: Ccb): void {
    if (this.files.delete(file)) file[Symbol.dispose]();
  }

  close(): Promise<void> {
    return this.calls.close();
  }
}

/** Only our own errors and the host's are restated. One from the caller's own data stays as it is. */
function about(subject: Subject, cause: unknown): unknown {
  if (cause instanceof ForeignError) return cause.cause;
  const code = codeOf(cause) as ErrorCode | undefined;
  if (code === undefined) return cause;
  const paths = Object.values(subject).map(String).join(' -> ');
  return Object.assign(new DiscfsError(code, `${paths}: ${reasonOf(cause)}`, { cause }), subject);
}

/** Carries what the caller's own code threw. */
export class ForeignError extends Error {
  constructor(cause: unknown) {
    super('the source of the data failed', { cause });
  }
}
