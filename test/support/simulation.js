import { DiscfsError } from '../../dist/base/errors.js';
import { ManualClock, settle } from './clock.js';
import { seededRandom } from './data.js';

/** Owns time and every device call, and completes them in an order that the seed chooses. */
export class Simulation {
  clock = new ManualClock();
  waiting = [];
  callCount = 0;

  /** The calls whose numbers are in `failingCalls` fail. */
  constructor(seed, failingCalls = []) {
    this.random = seededRandom(seed);
    this.failingCalls = new Set(failingCalls);
  }

  /** For `MemoryImage.before`. */
  before = async () => {
    const fails = this.failingCalls.has(++this.callCount);
    await this.pause();
    if (fails) throw new DiscfsError('EIO', 'injected failure');
  };

  pause() {
    return new Promise((resolve) => this.waiting.push(resolve));
  }

  /** Drives everything until `work` ends. Throws if nothing is left that could move it on. */
  async run(work, onStep) {
    let isDone = false;
    const outcome = work.finally(() => (isDone = true));
    outcome.catch(() => {});
    for (let idleTimers = 0; await settle(), !isDone; onStep?.()) {
      if (this.waiting.length > 0 && (this.random(8) > 0 || !this.clock.fireNext())) {
        this.waiting.splice(this.random(this.waiting.length), 1)[0]();
        idleTimers = 0;
      } else if (this.waiting.length === 0 && (!this.clock.fireNext() || ++idleTimers > 1000)) {
        throw new Error('deadlock');
      }
    }
    return outcome;
  }
}

/** Tries again for as long as the failure is an injected one. */
export async function despiteFailures(work) {
  for (;;) {
    try {
      return await work();
    } catch (error) {
      if (error.message !== 'injected failure') throw error;
    }
  }
}
