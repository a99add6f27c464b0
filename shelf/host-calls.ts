// Calls about the files of one directory, any of which may hang. A call that hangs holds a thread of
// the pool, so it is shared by all who want it, and not many are left behind.

import { inParallel } from '../base/settle.js';
import { Signal } from '../base/signal.js';
import type { Clock } from '../ccm/clock.js';

/** How long a listing waits for one file. */
const PATIENCE_MS = 1000;
/** With this many overdue, it is the directory that is slow, and the listing waits for it. */
const MAX_OVERDUE = 4;
const CALLS_AT_ONCE = 4;

export class HostCalls<Result> {
  private readonly running = new Map<string, Promise<Result>>();
  private readonly overdue = new Set<string>();
  private readonly ended = new Signal();

  constructor(private readonly clock: Clock) {}

  /** Makes the call, or joins the one that is being made for the name. */
  share(name: string, call: (name: string) => Promise<Result>): Promise<Result> {
    let running = this.running.get(name);
    if (!running) {
      running = call(name).finally(() => {
        this.running.delete(name);
        this.overdue.delete(name);
        this.ended.notify();
      });
      this.running.set(name, running);
    }
    return running;
  }

  /** Returns the results by name, without those of the calls that fail or take too long. */
  async gather(
    names: readonly string[],
    call: (name: string) => Promise<Result>,
  ): Promise<Map<string, Result>> {
    const results = new Map<string, Result>();
    let next = 0;
    await inParallel(CALLS_AT_ONCE, async () => {
      while (next < names.length) {
        const name = names[next++];
        while (this.overdue.size >= MAX_OVERDUE) await this.ended.wait();
        const answer = this.overdue.has(name) ? undefined : await this.inTime(name, call);
        if (answer) results.set(name, answer.result);
      }
    });
    return results;
  }

  private inTime(
    name: string,
    call: (name: string) => Promise<Result>,
  ): Promise<{ result: Result } | undefined> {
    return new Promise((resolve) => {
      const cancel = this.clock.after(PATIENCE_MS, () => {
        this.overdue.add(name);
        resolve(undefined);
      });
      void this.share(name, call)
        .then(
          (result) => resolve({ result }),
          () => resolve(undefined),
        )
        .finally(cancel);
    });
  }
}
