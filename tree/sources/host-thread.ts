// A thread that examines and reads the host's files, many to a call. Its first call starts it.
//
// A trip to Node's thread pool costs several times the system call that it makes, and a small file
// needs five. On the event loop the calls are cheap, but a slow source would hold it up.

import { createRequire } from 'node:module';
import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import { DiscfsError } from '../../base/errors.js';
import { plainErrorOf, type PlainError } from './host-calls.js';
import type { HostAnswer, HostCall } from './host-worker.js';

const WORKER_OPTIONS = {
  // The options that Node was started with may be only for the main script, as --eval is.
  execArgv: [],
  // Nothing outlives a call, so a larger young generation would only hold garbage.
  resourceLimits: { maxYoungGenerationSizeMb: 6 },
};

export class HostThread implements AsyncDisposable {
  private worker: Worker | undefined = undefined;
  private readonly waiting: ((answer: HostAnswer) => void)[] = [];
  private failure: PlainError | undefined = undefined;

  async call(call: HostCall): Promise<unknown> {
    (this.worker ??= this.start()).postMessage(call);
    const answer =
      this.failure ?? (await new Promise<HostAnswer>((resolve) => this.waiting.push(resolve)));
    if ('code' in answer) throw new DiscfsError(answer.code, answer.message);
    return answer.value;
  }

  /** A call that is still unanswered never settles. */
  async [Symbol.asyncDispose](): Promise<void> {
    await this.worker?.terminate();
  }

  private start(): Worker {
    // The path starts at the package's root, since the commands bundle this module elsewhere.
    const manifest = createRequire(import.meta.url).resolve('discfs/package.json');
    return new Worker(join(manifest, '../dist/tree/sources/host-worker.js'), WORKER_OPTIONS)
      .on('message', (answer: HostAnswer) => this.waiting.shift()?.(answer))
      .on('error', (error) => {
        this.failure = plainErrorOf(error);
        for (const settle of this.waiting.splice(0)) settle(this.failure);
      });
  }
}
