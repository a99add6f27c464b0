// The read-ahead workers. They never wait for a lock or a frame and never report an error.
//
// A few workers serve quick devices in turn. A slow device has a pace and orders its own work, so
// its jobs all start at once, and each can be promoted or cancelled until it ends.

import { roundDown, roundUp } from '../../base/rounding.js';
import { Signal } from '../../base/signal.js';
import type { Pace } from '../../image/image.js';
import { Speculation } from '../../image/speculation.js';
import type { Core } from '../core.js';
import { MAX_TRANSFER_PAGES, PAGE_SIZE } from '../memory/geometry.js';
import type { PrivateCacheMap } from '../private-cache-map.js';
import { newOwner } from '../resource.js';
import type { SharedCacheMap } from '../shared-cache-map.js';
import { borrowViews, prefetch } from './paging-read.js';

const WORKERS = 4;
const MAX_QUEUED_JOBS = 256;
const MAX_WINDOW_BYTES = 8 * 1024 * 1024;

interface Job {
  file: PrivateCacheMap;
  start: number;
  end: number;
  speculation?: Speculation;
}

export class ReadAhead {
  readonly maxWindowBytes: number;
  readonly maxPacedWindowBytes: number;
  private readonly queue: Job[] = [];
  /** Each locks frames, which bounds their number. */
  private readonly pacedJobs = new Set<Job>();
  private workers = 0;
  private readonly workerEnded = new Signal();

  constructor(private readonly core: Core) {
    const eighth = roundDown((core.pool.capacity * PAGE_SIZE) / 8, PAGE_SIZE);
    this.maxWindowBytes = Math.min(MAX_WINDOW_BYTES, eighth);
    this.maxPacedWindowBytes = 2 * eighth;
  }

  paceAt(stream: SharedCacheMap, offset: number): Pace | undefined {
    return offset < stream.validDataLength ? stream.callbacks.paceAt?.(offset) : undefined;
  }

  request(file: PrivateCacheMap, start: number, end: number): void {
    end = Math.min(end, file.sharedCacheMap.validDataLength);
    const pace = this.paceAt(file.sharedCacheMap, start);
    // A job's pages become valid together, so on a slow link a large one keeps its reader waiting.
    const jobBytes = Math.min(
      MAX_TRANSFER_PAGES * PAGE_SIZE,
      this.maxWindowBytes,
      pace ? roundUp(pace.pieceBytes, PAGE_SIZE) : Infinity,
    );
    while (start < end && this.queue.length < MAX_QUEUED_JOBS) {
      const jobEnd = Math.min(end, roundDown(start, PAGE_SIZE) + jobBytes);
      if (pace) {
        void this.runPaced({ file, start, end: jobEnd, speculation: new Speculation() });
      } else {
        this.queue.push({ file, start, end: jobEnd });
        if (this.workers < WORKERS) void this.work();
      }
      start = jobEnd;
    }
  }

  /** A reader is waiting for the pages of [start, end). */
  promote(stream: SharedCacheMap, start: number, end: number): void {
    for (const job of this.pacedJobs) {
      if (job.file.sharedCacheMap === stream && overlaps(job, start, end)) job.speculation?.need();
    }
  }

  /** Cancels what was requested for one open within [start, end), unless a reader waits for it. */
  cancel(file: PrivateCacheMap, start: number, end: number): void {
    if (this.pacedJobs.size === 0) return;
    for (const job of this.pacedJobs) {
      if (job.file !== file || job.speculation?.state !== 'open') continue;
      if (!overlaps(job, start, end)) continue;
      this.core.counters.readAheadsCancelled++;
      job.speculation.cancel();
    }
  }

  /** Cancels what can be, and waits for the rest. */
  async idle(): Promise<void> {
    for (const job of this.pacedJobs) job.speculation?.cancel();
    while (this.workers > 0 || this.pacedJobs.size > 0) await this.workerEnded.wait();
  }

  private async runPaced(job: Job): Promise<void> {
    this.pacedJobs.add(job);
    await Promise.resolve();
    await this.run(job).catch(() => undefined);
    this.pacedJobs.delete(job);
    this.workerEnded.notify();
  }

  private async work(): Promise<void> {
    this.workers++;
    // The read that asked for this is answered first.
    await Promise.resolve();
    for (let job = this.queue.shift(); job; job = this.queue.shift()) {
      await this.run(job).catch(() => undefined);
    }
    this.workers--;
    this.workerEnded.notify();
  }

  private async run({ file, start, end, speculation }: Job): Promise<void> {
    const stream = file.sharedCacheMap;
    const owner = newOwner();
    if (!file.isInitialized || !stream.callbacks.acquireForReadAhead(owner)) return;
    try {
      this.core.tracer?.record({ call: 'readAhead', owner, stream: stream.id });
      const wantsViews = file.isReadInBulk && stream.mayBorrow && !speculation;
      if (wantsViews && (await borrowViews(stream, owner, start, end))) return;
      if (!(await prefetch(stream, owner, start, end, true, speculation)))
        stream.readAheadSetbacks++;
    } finally {
      stream.callbacks.releaseFromReadAhead(owner);
    }
  }
}

/** Compares whole pages, since those are what the job reads. */
function overlaps(job: Job, start: number, end: number): boolean {
  return roundDown(job.start, PAGE_SIZE) < end && start < roundUp(job.end, PAGE_SIZE);
}
