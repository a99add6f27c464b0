// How long to poll for the next request before sleeping.
//
// A reader that waits for each answer asks again within microseconds, and waking a sleeping server
// takes longer than serving it. So poll while requests come that soon, and stop when they do not.
// An idle mount never polls. Nor does one that would take a core from somebody else.

import { readFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';

const MAX_POLL_MICROSECONDS = 200;
const MIN_POLL_MICROSECONDS = 25;
const REQUESTS_PER_LOAD_CHECK = 256;
/** One crowded sample is usually a passing thread; this many in a row is a busy machine. */
const CROWDED_SAMPLES = 3;

/** Threads that are running or waiting for a core, on the whole machine. */
function runnableThreads(): number {
  try {
    return parseInt(readFileSync('/proc/loadavg', 'latin1').split(' ')[3], 10);
  } catch {
    return 0;
  }
}

export class AdaptivePoll {
  private pollMicroseconds = 0;
  private requests = 0;
  private crowdedSamples = 0;

  constructor(
    private readonly cores: number = availableParallelism(),
    private readonly countRunnable: () => number = runnableThreads,
  ) {}

  /** Takes how long this request was waited for; returns how long to poll for the next. */
  next(idleMicroseconds: number): number {
    if (++this.requests % REQUESTS_PER_LOAD_CHECK === 0) {
      this.crowdedSamples = this.countRunnable() > this.cores ? this.crowdedSamples + 1 : 0;
    }
    if (this.cores < 2 || this.crowdedSamples >= CROWDED_SAMPLES) return 0;
    if (idleMicroseconds > MAX_POLL_MICROSECONDS) {
      this.pollMicroseconds =
        this.pollMicroseconds > MIN_POLL_MICROSECONDS ? this.pollMicroseconds / 2 : 0;
    } else if (idleMicroseconds >= this.pollMicroseconds) {
      const doubled = Math.max(MIN_POLL_MICROSECONDS, 2 * this.pollMicroseconds);
      this.pollMicroseconds = Math.min(MAX_POLL_MICROSECONDS, doubled);
    }
    return this.pollMicroseconds;
  }
}
