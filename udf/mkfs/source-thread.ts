// A thread that examines and reads the source tree, many files to a call.
//
// A trip to Node's thread pool costs several times the system call that it makes, and a small file
// needs five. On the event loop the calls would be cheap, but a slow source would hold it up.

import { createRequire } from 'node:module';
import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import { DiscfsError, failedTo } from '../../base/errors.js';
import type { SOURCE_CALLS } from './source-calls.js';
import type { Outcome, Call } from './source-worker.js';

type Calls = typeof SOURCE_CALLS;

export class SourceThread implements AsyncDisposable {
  /** The options that Node was started with may be only for the main script, as --eval is. */
  private readonly worker = new Worker(workerPath(), { execArgv: [] });
  private readonly waiting: ((outcome: Outcome) => void)[] = [];
  private failure: DiscfsError | undefined = undefined;

  constructor() {
    this.worker.on('message', (outcome: Outcome) => this.waiting.shift()?.(outcome));
    this.worker.on('error', (error) => {
      this.failure = failedTo('read the source tree', error);
      for (const settle of this.waiting.splice(0)) settle(this.failure);
    });
  }

  async call<Name extends keyof Calls>(
    name: Name,
    ...args: Parameters<Calls[Name]>
  ): Promise<ReturnType<Calls[Name]>> {
    if (this.failure) throw this.failure;
    this.worker.postMessage({ name, args } satisfies Call);
    const outcome = await new Promise<Outcome>((resolve) => this.waiting.push(resolve));
    if ('code' in outcome) throw new DiscfsError(outcome.code, outcome.message);
    return outcome.value as ReturnType<Calls[Name]>;
  }

  /** A call that is still unanswered never settles. */
  async [Symbol.asyncDispose](): Promise<void> {
    await this.worker.terminate();
  }
}

/** The path starts at the package's root, since the commands bundle this module elsewhere. */
function workerPath(): string {
  const manifest = createRequire(import.meta.url).resolve('discfs/package.json');
  return join(manifest, '../dist/udf/mkfs/source-worker.js');
}
