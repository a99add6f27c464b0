// What all the calls on one open image share: the lock on its names, its open files, and its end.
//
// The kernel keeps a file alive between a lookup and its use. Here `names` does: a call holds it
// shared from a path until it has its answer or an open file, and a rename or a removal holds it
// exclusive. It comes before every lock of fs/, and is never held while a caller's code runs.

import { codeOf, DiscfsError, reasonOf, type ErrorCode } from '../base/errors.js';
import { newOwner, type Resource } from '../ccm/resource.js';
import type { Ccb } from '../fs/ccb.js';
import { abortError, unlessAborted } from '../base/abort.js';
import type { Reader } from '../tree/reader.js';
import { pathOf } from './options.js';

/** What an error says that it was about. */
export interface Subject {
  path: string;
  dest?: string;
}

export class Session {
  private readonly names: Resource;
  private readonly calls = new Set<Promise<unknown>>();
  private readonly files = new Set<Ccb>();
  private closing: Promise<void> | undefined = undefined;

  constructor(readonly reader: Reader) {
    this.names = reader.disc.cache.createResource();
  }

  /** Runs a call to its end. `close` waits for it, and its error gets the subject. */
  async call<T>(subject: Subject, work: () => Promise<T>, signal?: AbortSignal): Promise<T> {
    try {
      if (this.closing) throw new DiscfsError('EBADF', 'the image is closed');
      signal?.throwIfAborted();
      const call = work().finally(() => this.calls.delete(call));
      this.calls.add(call);
      return await call;
    } catch (cause) {
      if (signal?.aborted) throw abortError(signal);
      throw about(subject, cause);
    }
  }

  /** Runs a call that changes nothing, and so can be left behind as soon as its signal fires. */
  query<T>(path: string, work: () => Promise<T>, signal?: AbortSignal): Promise<T> {
    return unlessAborted(this.call({ path }, work, signal), signal);
  }

  /** No name goes away or moves while `work` runs. */
  async withPath<T>(path: string, work: (path: string) => Promise<T>): Promise<T> {
    using _names = await this.names.acquireShared(newOwner());
    return await work(pathOf(path));
  }

  /** No other path is in use while `work` runs. */
  async alone(work: () => Promise<void>): Promise<void> {
    using _names = await this.names.acquireExclusive(newOwner());
    await work();
  }

  openToRead(path: string): Promise<Ccb> {
    return this.withPath(path, (checked) => this.reader.openFile(checked));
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
    return (this.closing ??= Promise.allSettled(this.calls).then(() => {
      for (const file of this.files) this.release(file);
      return this.reader[Symbol.asyncDispose]();
    }));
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
